"""HCopy configurations that cover every key we honour. `python -m benchmarks htk` runs HCopy on them.

It also writes stored/hcopy.json, a few of HCopy's figures for each, if that file is missing.
"""

from pathlib import Path

import numpy as np
import soundfile

FIGURES = Path(__file__).parent / "stored" / "hcopy.json"
RATES = (8000, 11025, 16000, 22050, 44100, 48000)
CONFIGURATIONS = {
    "defaults": ("MFCC_E_D_A", ""),
    "c0 and mean removal": ("MFCC_0_D_A_Z", "WINDOWSIZE = 250000.0\nNUMCHANS = 26"),
    "a band": ("MFCC_E_D_A_Z", "ENORMALISE = F\nLOFREQ = 64\nHIFREQ = 3800\nUSEPOWER = T\nDELTAWINDOW = 3"),
    "energy and c0": ("MFCC_E_0", "ESCALE = 1.0\nSILFLOOR = 30\nCEPLIFTER = 0\nNUMCEPS = 19"),
    "third differences": ("MFCC_0_D_A_T", "THIRDWINDOW = 1\nACCWINDOW = 4\nSIMPLEDIFFS = T"),
    "V1COMPAT": ("MFCC_0_D_A", "V1COMPAT = T\nCEPSCALE = 3\nZMEANSOURCE = T"),
    "CEPSCALE": ("MFCC_0_D", "CEPSCALE = 10\nHPARM: NUMCHANS = 24\nNUMCHANS = 30\nHREC: NUMCEPS = 3"),
    "WARPFREQ up": ("MFCC_0", "WARPFREQ = 1.1\nWARPLCUTOFF = 300\nWARPUCUTOFF = 3000"),
    "WARPFREQ down": ("PLP_0", "WARPFREQ = 0.88\nWARPLCUTOFF = 200\nWARPUCUTOFF = 3000\nLOFREQ = 100\nHIFREQ = 3900"),
    "shaping": ("MFCC_E", "ZMEANSOURCE = T\nUSEHAMMING = F\nRAWENERGY = F\nPREEMCOEF = 0.9\nDOUBLEFFT = T"),
    "PLP": ("PLP_0_D_A_Z", "USEPOWER = T\nZMEANSOURCE = T\nWINDOWSIZE = 250000.0"),
    "PLP with energy": ("PLP_E_D", "LPCORDER = 16\nNUMCEPS = 14\nCOMPRESSFACT = 0.4\nCEPSCALE = 2"),
    "FBANK": ("FBANK_E_D_Z", "NUMCHANS = 12"),
    "MELSPEC": ("MELSPEC", "TARGETRATE = 125000\nWINDOWSIZE = 320000"),
}  # fmt: skip


def source_rates(rate):
    """None, a precise one, and one that is rounded as people round it."""
    return "", f"SOURCERATE = {1e7 / rate:.2f}", f"SOURCERATE = {round(1e7 / rate)}"


def write_config(folder, name, source_rate):
    kind, keys = CONFIGURATIONS[name]
    (folder / "inner.conf").write_text(f"TARGETRATE = 100000.0\n{keys}\n")
    (folder / "c.conf").write_text(f'SOURCEFORMAT = WAV\nTARGETKIND = {kind}\n{source_rate}\n#include "inner.conf"\n')
    return folder / "c.conf"


def write_sweep(path, rate):
    """A swelling, rising tone in noise, with an offset. RandomState's stream never changes."""
    time = np.arange(int(0.4 * rate)) / rate
    samples = 20000 * time * np.sin(2 * np.pi * 4000 * time**2) + np.random.RandomState(0).normal(50, 30, len(time))
    soundfile.write(path, np.rint(samples).astype(np.int16), rate)
    return path


def figures(values):
    """The shape, and a weighted sum of the first, the middle and the last frame."""
    rows = np.abs(values[[0, len(values) // 2, -1]].astype(float))
    return [*values.shape, *(float(f"{figure:.6g}") for figure in rows @ np.linspace(1, 2, values.shape[1]))]


def one_state_model(path, kind, columns):
    vectors = f"<MEAN> {columns} {'0 ' * columns} <VARIANCE> {columns} {'1 ' * columns}"
    body = f"<BEGINHMM> <NUMSTATES> 3 <STATE> 2 {vectors} <TRANSP> 3 0 1 0 0 0.5 0.5 0 0 0 <ENDHMM>"
    path.write_text(f'~o <VECSIZE> {columns} <{kind}>\n~h "a"\n{body}\n')
    return path

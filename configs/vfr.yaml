description: The baseline with SNR-weighted variable frame rate.
extends: [baseline, parts/vfr]

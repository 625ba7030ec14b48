"""Refusing an output whose extension names another format than the one that is written."""

from collections.abc import Collection
from pathlib import Path

from asr.base.errors import AsrError

_KNOWN = """.wav .flac .mp3 .ogg .opus .m4a .mp4 .webm .sph .asr .mfc .npy .npz .ark .arpa .mlf .lab .rec .slf .ctm .stm
.trn .rttm .srt .vtt .ass .ttml .textgrid .eaf .trs .cha .csv .tsv .json .jsonl .parquet .yaml .yml .xml .html .pdf .doc
.docx .odt .rtf .xls .xlsx .ods .png .svg .jpg .zip .gz .mat .h5 .pkl .pt"""


def refuse_other_format(out: Path, written: Collection[str]) -> None:
    """`written` are the extensions that can be written. An extension of no known format is allowed too."""
    suffix = out.suffix.lower()
    if suffix in _KNOWN.split() and suffix not in written:
        raise AsrError(f"{out}: this cannot be written as {suffix}; end the name with one of: {', '.join(written)}")

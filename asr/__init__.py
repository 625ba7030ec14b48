"""frame-asr: an HMM speech recogniser about frames.

The names in `__all__`, and those of `asr.stages`, are the public interface. Every other module is private.

Their examples take the reader to have `my-recordings`, a folder of transcribed digit strings; `mine.asr`, a model of
those; `my-recording.wav`, which says "three one four" as its .txt does; and `my-text.txt`.
"""

import lazy_loader

# Each name in __init__.pyi is imported on first use, so that decoding one file does not pay for training and plotting.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

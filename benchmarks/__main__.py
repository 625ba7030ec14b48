import importlib
import logging
import os
import sys

NAMES = ("core", "peers", "papers", "sphinx", "scale", "robustness")
ON_LIBRISPEECH = ("vocabulary", "ngrams", "hours")  # these need `asr run librispeech` first, so must be named

os.environ["OPENBLAS_NUM_THREADS"] = "1"
logging.getLogger("asr").setLevel(logging.ERROR)
if unknown := set(sys.argv[1:]) - {*NAMES, *ON_LIBRISPEECH}:
    sys.exit(f"no benchmark is called {', '.join(unknown)}; choose from: {', '.join(NAMES + ON_LIBRISPEECH)}")
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()

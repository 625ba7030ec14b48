import importlib
import logging
import os
import sys

NAMES = ("core", "peers", "papers", "sphinx", "scale", "robustness", "startup")
# These need LibriSpeech, HTK or the network.
IF_NAMED = ("vocabulary", "network", "thinning", "ngrams", "hours", "htk", "htk_speed", "oldest", "release", "cores")
IF_NAMED += ("dictation", "aligning", "commands", "streaming", "endurance", "overlap")  # the ready English model
IF_NAMED += ("boundaries", "interludes", "interview", "keywords", "confidence", "applications")

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # our whole processes get byte code, as an installed package has
logging.getLogger("asr").setLevel(logging.ERROR)
if unknown := set(sys.argv[1:]) - {*NAMES, *IF_NAMED}:
    sys.exit(f"no benchmark is called {', '.join(unknown)}; choose from: {', '.join(NAMES + IF_NAMED)}")
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()

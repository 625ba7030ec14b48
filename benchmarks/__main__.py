import importlib
import logging
import os
import sys

NAMES = ("core", "peers", "scale", "robustness")
IF_NAMED = ("vocabulary", "thinning", "ngrams", "htk", "oldest")  # These need LibriSpeech, HTK or the network.
IF_NAMED += ("dictation", "aligning", "boundaries", "commands", "keywords", "streaming")  # the ready English model
IF_NAMED += ("ctc", "ctc_aligning", "ctc_frames")  # These need the extra `pretrained` too.

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # our whole processes get byte code, as an installed package has
logging.getLogger("asr").setLevel(logging.ERROR)
if unknown := set(sys.argv[1:]) - {*NAMES, *IF_NAMED}:
    sys.exit(f"no benchmark is called {', '.join(unknown)}; choose from: {', '.join(NAMES + IF_NAMED)}")
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()

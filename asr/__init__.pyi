from .api.building import adapt as adapt, check as check, prepare as prepare, run as run, train as train
from .api.comparing import compare as compare
from .api.ctc import import_ctc as import_ctc
from .api.exchange import export_htk as export_htk, import_htk as import_htk
from .api.inspection import builtins as builtins, info as info
from .api.language import lm as lm
from .api.mixing import mix as mix
from .api.model import Model as Model, load as load
from .api.plotting import plot as plot
from .api.recognition import align as align, decode as decode, features as features
from .api.scoring import score as score
from .api.stream import Stream as Stream
from .base.errors import AsrError as AsrError
from .decoding.hypothesis import Hypothesis as Hypothesis
from .formats.marks import Mark as Mark
from .frames.features import Features as Features

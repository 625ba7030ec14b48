"""Files of the user's own stages, which `--plugin` names. Only the command line can, never a config or a model."""

import sys
import traceback
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.files.ledger import note_inputs


class Plugin(NamedTuple):
    module: str
    path: str
    source: bytes


loaded: dict[str, Plugin] = {}  # by module. They are sent to a cluster's workers with each task.


def load_plugin(path: Path) -> None:
    """As a module under the file's name, so that it and the files beside it can import one another."""
    note_inputs([path])
    try:
        source = path.read_bytes()
    except OSError as error:
        raise AsrError(f"--plugin {path}: cannot be read ({error.strerror}); name a Python file") from None
    path, name = path.absolute(), path.stem.replace(".", "_")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    if name not in loaded and name != "__main__" and (other := find_spec(name)) and other.origin != str(path):
        name = f"plugin_{name}"  # a library has that name
    run_plugin(Plugin(name, str(path), source))


def run_plugin(plugin: Plugin) -> None:
    if loaded.get(plugin.module) == plugin:
        return
    module = sys.modules[plugin.module] = ModuleType(plugin.module)
    module.__file__ = plugin.path
    try:
        exec(compile(plugin.source, plugin.path, "exec"), vars(module))
    except Exception as error:  # whatever the user's code raises
        del sys.modules[plugin.module]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == plugin.path]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        raise AsrError(f"{plugin.path}:{line}: {type(error).__name__}: {error}; mend the plug-in") from error
    loaded[plugin.module] = plugin

"""The package's own files: where they lie, and which of them a module's behaviour depends on."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parent.parent
# The linter holds every import of our own modules to this form. Parsing the sources would take twenty times as long.
_IMPORT = re.compile(r"^ *from (asr\.[\w.]+|\.\w*) import (\([^)]*\)|[\w, ]+)", re.MULTILINE)


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]  # whatever may be a module: `from asr.base import limits` names one after `import`


def bundled(name: str) -> Path:
    """A folder that the wheel carries inside the package, and a checkout beside it."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


@cache
def digest_code(module: str) -> str:
    """A key for the source of one of our modules, and of all that it imports, so that no result outlives that code."""
    found, pending = dict[str, _Source | None](), {module}
    while pending:
        name = pending.pop()
        source = found[name] = _source(name)
        pending |= source.imports - found.keys() if source else set()
    return hashlib.sha256(b"".join(source.digest for _, source in sorted(found.items()) if source)).hexdigest()[:32]


@cache
def _source(module: str) -> _Source | None:
    if module not in _files():
        return None
    data, imports = _files()[module].read_bytes(), set[str]()
    for home, names in _IMPORT.findall(data.decode()):
        home = (module.rpartition(".")[0] + home).rstrip(".") if home.startswith(".") else home
        imports |= {home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))}
    return _Source(hashlib.sha256(data).digest(), frozenset(imports))


@cache
def _files() -> dict[str, Path]:
    """By the names of their modules."""
    files = {}
    for prefix, root in (("asr", _PACKAGE), ("asr.data_prep", bundled("data_prep"))):
        for path in root.rglob("*.py"):
            name = path.as_posix().removeprefix(root.as_posix()).removesuffix(".py").removesuffix("/__init__")
            files[prefix + name.replace("/", ".")] = path
    return files

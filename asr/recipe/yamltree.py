"""YAML as a tree that remembers where each value was written, with `extends` and `--set`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from asr.augment.conditions import BUILT_IN
from asr.base import limits
from asr.base.errors import AsrError, suggest
from asr.base.sources import bundled
from asr.files.access import read_text
from asr.files.ledger import is_stream
from asr.files.pipes import as_file, home_of

# Their values start from the file that holds them.
_PATH_KEYS = ("file", "questions", "folder", "extra", "texts", "priors", *BUILT_IN)
_Options = TypeVar("_Options", bound=BaseModel)


class Node(NamedTuple):
    value: Any  # a dict or list of nodes, or a scalar
    where: str  # "file:line"
    home: Path  # the folder that relative paths start from

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {
                key: node.path(BUILT_IN.get(key, ())) if key in _PATH_KEYS else node.plain()
                for key, node in self.value.items()
            }
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    def path(self, built_in: Sequence[str] = ()) -> Any:
        """One of the `built_in` names stays a name, unless a file or a folder has it."""
        if isinstance(self.value, list):
            return [node.path(built_in) for node in self.value]
        if self.value in built_in and not (self.home / self.value).exists():
            return self.value
        return str(self.home / Path(self.value).expanduser()) if isinstance(self.value, str) else self.plain()

    def holding(self, value: Any) -> "Node":
        return self._replace(value=value)

    def mapping(self, meaning: str) -> dict[str, "Node"]:
        if self.value is not None and not isinstance(self.value, dict):
            raise AsrError(f"{self.where}: {meaning} should be a mapping; write `key: value` lines")
        return dict(self.value or {})


class _Loader(yaml.SafeLoader):
    """Scalars as in YAML 1.2: `no` and `on` are words, `1e-3` is a number, and `1:30` is not."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > limits.NESTING:
            problem = f"nested deeper than the limit of {limits.NESTING}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.peek_event().start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


_SCALARS: dict[str, tuple[str, Any]] = {
    "null": (r"~|null|Null|NULL|", lambda text: None),
    "bool": (r"true|True|TRUE|false|False|FALSE", lambda text: text.lower() == "true"),
    "int": (r"[-+]?\d{1,18}", int),
    "float": (r"[-+]?(\.\d+|\d+\.?\d*)([eE][-+]?\d+)?", float),
}
for _tag, (_pattern, _) in _SCALARS.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)


def parse(text: str, name: str, home: Path) -> Node:
    budget = limits.YAML_NODES

    def convert(node: Any, line: int, depth: int) -> Node:
        nonlocal budget
        where, tag, budget = f"{name}:{line + 1}", node.tag.removeprefix("tag:yaml.org,2002:"), budget - 1
        if budget < 0 or depth > limits.NESTING:
            raise AsrError(
                f"{where}: expands past the limit of {limits.YAML_NODES:,} values or {limits.NESTING} levels"
            )
        if isinstance(node, yaml.SequenceNode) and tag == "seq":
            return Node([convert(item, item.start_mark.line, depth + 1) for item in node.value], where, home)
        if isinstance(node, yaml.MappingNode) and tag == "map":
            entries: dict[str, Node] = {}
            for key, value in node.value:
                if not isinstance(key.value, str) or key.value in entries:
                    raise AsrError(f"{name}:{key.start_mark.line + 1}: this key is repeated or is not text; remove it")
                entries[key.value] = convert(value, key.start_mark.line, depth + 1)
            inherited = entries.pop("<<").mapping("`<<`") if "<<" in entries else {}
            return Node(inherited | entries, where, home)
        pattern, read = _SCALARS.get(tag, (".*" if tag == "str" else "(?!)", str))
        if not isinstance(node.value, str) or not re.fullmatch(pattern, node.value, re.DOTALL):
            raise AsrError(f"{where}: the tag '{node.tag}' is not allowed here; write a plain value")
        return Node(read(node.value), where, home)

    try:
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        cure = "check the indentation (spaces, not tabs), and quote text that holds : [ or {"
        raise AsrError(f"{name}:{mark.line + 1 if mark else 1}: {problem}; {cure}") from None
    return Node(None, f"{name}:1", home) if root is None else convert(root, root.start_mark.line, 0)


def builtin_files(kind: str) -> dict[str, Path]:
    """The `configs` or `recipes` that come with the package, by name."""
    folder = bundled(kind)
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.rglob("*.yaml"))}


def find(name: str, kind: str, home: Path, where: str = "", avoid: Sequence[Path] = ()) -> Path:
    """A file from `home`, or else a built-in one."""
    builtin = builtin_files(kind)
    for path in (home / Path(name).expanduser(), builtin.get(name)):
        if path and path.is_file() and (path.suffix or name not in builtin) and path.resolve() not in avoid:
            return path
    if (home / name).resolve() in avoid or builtin.get(name, home).resolve() in avoid:
        raise AsrError(f"{where}'{name}' extends itself; remove this `extends`")
    raise AsrError(f"{where}'{name}' is neither a file nor one of the built-in {kind}; {suggest(name, builtin)}")


def read(path: Path) -> Node:
    if path.stat().st_size > limits.YAML_BYTES:
        raise AsrError(
            f"{path}: larger than the limit of {limits.YAML_BYTES >> 20} MiB for YAML; is it the right file?"
        )
    return parse(read_text(path), str(path), home_of(path))


def extend(node: Node, kind: str, chain: Sequence[Path] = (), applied: set[Path] | None = None) -> Node:
    """`node` on top of what it extends, left to right. A bare name stands for `extends: name`.

    Each file is applied once, so two systems that share a parent combine their own changes.
    """
    applied = set() if applied is None else applied
    own = {"extends": node} if isinstance(node.value, str | list) else node.mapping("this")
    parents, base = own.pop("extends", node.holding([])), node.holding({})
    for parent in parents.value if isinstance(parents.value, list) else [parents]:
        if len(chain) > limits.NESTING:
            raise AsrError(f"{parent.where}: `extends` goes deeper than the limit of {limits.NESTING} files")
        path = find(str(parent.value), kind, parent.home, f"{parent.where}: ", chain)
        if path.resolve() not in applied:
            applied.add(path.resolve())
            content = read(path)
            content = content.holding(content.mapping("the file"))
            base = merge(base, extend(content, kind, [*chain, path.resolve()], applied))
    return merge(base, node.holding(own))


def load(name: str, kind: str) -> Node:
    return extend(Node(given_name(name), "the command line", Path()), kind)


def given_name(name: str) -> str:
    """That of a pipe's copy, or else the same."""
    return str(as_file(name)) if is_stream(Path(name)) else name


def merge(base: Node, change: Node) -> Node:
    """Mappings merge by key, unless their `type` differs. Anything else is replaced."""
    if not isinstance(base.value, dict) or not isinstance(change.value, dict):
        return change
    if len({node.value["type"].plain().__repr__() for node in (base, change) if "type" in node.value}) > 1:
        return change
    changed = {key: merge(base.value[key], node) if key in base.value else node for key, node in change.value.items()}
    return change.holding(base.value | changed)


class Setting(NamedTuple):
    keys: list[str]
    node: Node

    @classmethod
    def parse(cls, text: str) -> "Setting":
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise AsrError(f"--set {text}: expected key=value, as in --set search.penalty=-20")
        keys = key.strip().split(".")
        if "tune" in keys[:-1]:  # its keys are dotted themselves
            keys[keys.index("tune") + 1 :] = [".".join(keys[keys.index("tune") + 1 :])]
        return cls(keys, parse(value, f"--set {key}", Path.cwd())._replace(where=f"--set {key}"))

    def apply(self, tree: Node) -> Node:
        """A number among the keys picks an item of a list."""
        if not self.keys:
            return merge(tree, self.node)
        key, rest = self.keys[0], self._replace(keys=self.keys[1:])
        if isinstance(tree.value, list):
            if not re.fullmatch(r"-?\d+", key) or not -len(tree.value) <= int(key) < len(tree.value):
                raise AsrError(f"{self.node.where}: '{key}' should number one of {len(tree.value)} items, from 0")
            items = list(tree.value)
            items[int(key)] = rest.apply(items[int(key)])
            return tree.holding(items)
        old = tree.value.get(key) if isinstance(tree.value, dict) else None
        new = rest.apply(old or self.node.holding(None))
        if key == "type" or not isinstance(tree.value, dict):
            return merge(tree, self.node.holding({key: new}))
        return tree.holding(tree.value | {key: new})


def validate(kind: type[_Options], tree: Node) -> _Options:
    """Each fault is reported at the line of the value that caused it."""
    try:
        return kind.model_validate(tree.plain())
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            keys: list[Any] = [*fault["loc"], *([fault["ctx"]["key"]] if fault["type"] == "key" else [])]
            node = tree
            for key in keys:
                if (isinstance(node.value, dict) and key in node.value) or (
                    isinstance(node.value, list) and isinstance(key, int)
                ):
                    node = node.value[key]
            message = "this key is required; add it" if fault["type"] == "missing" else fault["msg"]
            message = re.sub(r"dictionary( or instance of \w+)?", "mapping", message).replace("tuple", "list")
            faults.setdefault(node.where, f"{node.where}: {'.'.join(map(str, keys))}: {message}")
        raise AsrError("\n".join(faults.values())) from None

"""HTK's model files (MMF)."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import Tying
from asr.base import limits
from asr.base.errors import AsrError
from asr.files.access import decoded, read_bytes, tidy_text
from asr.formats.htk_features import is_kind
from asr.formats.htk_labels import quote, unquote
from asr.htk.binary_mmf import binary_mmf_as_text, is_binary_mmf
from asr.kernels import Array

_TOKEN = re.compile(r'<[^>\s]*>|~[a-z]|"(?:\\.|[^"\\])*"|[^\s<]+')


class _Hmm(NamedTuple):
    pdfs: list[int]
    transitions: Array


class _Parser:
    def __init__(self) -> None:
        self.macros: dict[tuple[str, str], Any] = {}
        self.states: list[list[tuple[float, tuple[Array, Array]]]] = []  # weight, (mean, variance)
        self.kind = "USER"

    def read(self, path: Path) -> None:
        data = read_bytes(path)
        self.path = path
        self.text = binary_mmf_as_text(data, path) if is_binary_mmf(data) else tidy_text(decoded(data, path))
        self.tokens = _TOKEN.finditer(self.text)
        self.current = next(self.tokens, None)
        readers: dict[str, Callable[[], Any]] = {
            "~h": self.hmm, "~s": self.state, "~t": self.transitions, "~m": self.gaussian,
            "~u": lambda: self.vector("<MEAN>"), "~v": lambda: self.vector("<VARIANCE>"),
        }  # fmt: skip
        while self.current:
            if self.accept("~O"):
                self.options()
            elif self.peek() == "<BEGINHMM>":  # a file of one model takes the file's name
                self.macros["~h", path.name] = self.hmm()
            elif self.peek().lower() in readers:
                macro, name = self.take().lower(), unquote(self.take())
                self.macros[macro, name] = readers[macro]()
            else:
                raise self.fault("a macro such as ~h")

    def fault(self, expected: str) -> AsrError:
        line = self.text.count("\n", 0, self.current.start() if self.current else len(self.text)) + 1
        found = f"'{self.current[0][:30]}'" if self.current else "the end of the file"
        cure = "only whole MMFs with one stream and diagonal covariances can be imported"
        return AsrError(f"{self.path}:{line}: expected {expected}, found {found}; {cure}")

    def peek(self) -> str:
        return self.current[0].upper() if self.current else ""

    def take(self) -> str:
        if not self.current:
            raise self.fault("more")
        token, self.current = self.current[0], next(self.tokens, None)
        return token

    def accept(self, token: str) -> bool:
        return self.peek() == token and bool(self.take())

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.fault(token)

    def number(self, least: float = -1e38, most: float = 1e38) -> float:
        try:
            if least <= float(self.peek()) <= most:
                return float(self.take())
        except ValueError:
            pass
        raise self.fault("a number" if least == -1e38 else f"a number from {least:g} to {most:g}")

    def shared(self, macro: str, inline: Callable[[], Any]) -> Any:
        if not self.accept(macro.upper()):
            return inline()
        if not self.current or (macro, unquote(self.current[0])) not in self.macros:
            raise self.fault(f"the name of a {macro} macro that is defined above")
        return self.macros[macro, unquote(self.take())]

    def options(self) -> None:
        while True:
            if self.accept("<STREAMINFO>"):
                self.number(1, 1), self.number()
            elif self.accept("<VECSIZE>") or self.accept("<HMMSETID>"):
                self.take()
            elif is_kind(self.peek()[1:-1]):
                self.kind = self.take()[1:-1].upper()
            elif not (self.accept("<NULLD>") or self.accept("<DIAGC>")):
                return

    def vector(self, keyword: str) -> Array:
        self.expect(keyword)
        least = 1e-30 if keyword == "<VARIANCE>" else -1e38
        return np.array([self.number(least) for _ in range(int(self.number(1, 10_000)))])

    def gaussian(self) -> tuple[Array, Array]:
        if self.accept("<RCLASS>"):
            self.number()
        mean = self.shared("~u", lambda: self.vector("<MEAN>"))
        variance = self.shared("~v", lambda: self.vector("<VARIANCE>"))
        if self.accept("<GCONST>"):
            self.number()
        return mean, variance

    def state(self) -> int:
        if self.accept("<NUMMIXES>"):
            self.number(1)
        components = []
        while self.accept("<MIXTURE>"):
            self.number(1)
            components.append((self.number(0, 1.001), self.shared("~m", self.gaussian)))
        self.states.append(components or [(1.0, self.shared("~m", self.gaussian))])
        return len(self.states) - 1

    def transitions(self) -> Array:
        self.expect("<TRANSP>")
        size = int(self.number(3, limits.UNIT_STATES + 2))
        matrix = np.array([self.number(0, 1.01) for _ in range(size * size)]).reshape(size, size)
        if np.abs(matrix[:-1].sum(axis=1) - 1).max() > 0.01 or matrix[-1].any() or matrix[:, 0].any():
            raise self.fault("the transition rows above to add up to 1, with the last row and first column zero")
        return matrix

    def hmm(self) -> _Hmm:
        self.expect("<BEGINHMM>")
        self.options()
        self.expect("<NUMSTATES>")
        size, pdfs = int(self.number(3, limits.UNIT_STATES + 2)), []
        self.options()
        for number in range(2, size):
            self.expect("<STATE>")
            self.number(number, number)
            pdfs.append(self.shared("~s", self.state))
        transitions = self.shared("~t", self.transitions)
        if len(transitions) != size:
            raise self.fault(f"the transition matrix above to have {size} rows")
        self.expect("<ENDHMM>")
        return _Hmm(pdfs, transitions)


def read_mmf(paths: Sequence[Path], aliases: Mapping[str, str] | None = None) -> tuple[HmmSet, str]:
    """The models, and their parameter kind. `aliases` maps logical names to physical ones, as a tied list does."""
    parser = _Parser()
    for path in paths:
        parser.read(path)
    hmms = {name: hmm for (macro, name), hmm in parser.macros.items() if macro == "~h"}
    hmms |= {name: hmms[physical] for name, physical in (aliases or {}).items() if physical in hmms}
    gaussians = [gaussian for state in parser.states for _, gaussian in state]
    if not hmms or len({len(vector) for gaussian in gaussians for vector in gaussian}) != 1:
        raise AsrError(f"{paths[0]}: holds no ~h model, or vectors of several sizes; give all the model's files")
    weights = np.array([weight for state in parser.states for weight, _ in state])
    means, variances = map(np.array, zip(*gaussians))
    mixtures = Mixtures(weights, means, variances, np.cumsum([0, *map(len, parser.states)]))
    tying = Tying.flat(np.array([pdf for hmm in hmms.values() for pdf in hmm.pdfs]))
    floor = parser.macros.get(("~v", "varFloor1"), variances.min(axis=0))
    if len(floor) != means.shape[1] or not (np.add.reduceat(weights, mixtures.offsets[:-1]) > 0).all():
        raise AsrError(f"{paths[0]}: has a variance floor of another size, or a state without weights; mend it")
    return HmmSet(tuple(hmms), tuple(hmm.transitions for hmm in hmms.values()), tying, mixtures, floor), parser.kind


def format_mmf(hmms: HmmSet, kind: str, models: Mapping[str, tuple[int, tuple[int, ...]]]) -> str:
    """`models` gives each name's unit and pdfs. Every state and transition matrix is a macro, so ties survive."""

    def row(values: Array) -> str:
        return " " + " ".join(f"{value:.7e}" for value in values)

    mixtures, size = hmms.mixtures, hmms.mixtures.columns
    lines = ["~o", f"<STREAMINFO> 1 {size}", f"<VECSIZE> {size}<NULLD><{kind}><DIAGC>"]
    lines += ['~v "varFloor1"', f"<VARIANCE> {size}", row(hmms.variance_floor)]
    for unit, matrix in enumerate(hmms.transitions):
        lines += [f'~t "T{unit}"', f"<TRANSP> {len(matrix)}", *map(row, matrix)]
    for pdf, (first, last) in enumerate(zip(mixtures.offsets, mixtures.offsets[1:])):
        lines += [f'~s "S{pdf}"', f"<NUMMIXES> {last - first}"]
        for number, g in enumerate(range(first, last), 1):
            lines += [f"<MIXTURE> {number} {mixtures.weights[g]:.7e}", f"<MEAN> {size}", row(mixtures.means[g])]
            constant = np.log(2 * np.pi * mixtures.variances[g]).sum()
            lines += [f"<VARIANCE> {size}", row(mixtures.variances[g]), f"<GCONST> {constant:.7e}"]
    for name, (unit, pdfs) in models.items():
        lines += [f"~h {quote(name, always=True)}", "<BEGINHMM>", f"<NUMSTATES> {len(pdfs) + 2}"]
        lines += [f'<STATE> {number}\n~s "S{pdf}"' for number, pdf in enumerate(pdfs, 2)]
        lines += [f'~t "T{unit}"', "<ENDHMM>"]
    return "\n".join(lines) + "\n"

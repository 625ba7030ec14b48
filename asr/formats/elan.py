"""ELAN's annotation files. Our tiers are added to the user's own XML tree, so nothing that it holds can be lost."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count, groupby
from pathlib import Path, PurePosixPath
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from asr.base.errors import AsrError
from asr.files.access import folded
from asr.formats.marks import Mark
from asr.formats.tiers import Tier, without_overlaps

_TICKS = 1000  # a second
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AROUND_ROOT = re.compile(r"(?:\s*<\?xml[^>]*>)?((?:\s|<!--.*?-->|<[?!][^>]*>)*+).*</ANNOTATION_DOCUMENT\s*>(.*)", re.S)
_ANNOTATIONS = "ANNOTATION/*[@ANNOTATION_ID]"  # the path from a tier
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE")  # of the first elements in the schema
# Its date is fixed, so that the same result gives the same file.
_EMPTY = """
<ANNOTATION_DOCUMENT xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" AUTHOR="" DATE="1970-01-01T00:00:00Z"
 FORMAT="3.0" VERSION="3.0" xsi:noNamespaceSchemaLocation="http://www.mpi.nl/tools/elan/EAFv3.0.xsd">
    <HEADER MEDIA_FILE="" TIME_UNITS="milliseconds"/>
    <TIME_ORDER/>
</ANNOTATION_DOCUMENT>
"""


def parse_elan(text: str, path: Path, recording: Path | None = None) -> list[Tier]:
    """Times count from the start of the recording, which by default is the one with the file's name."""
    root = _parsed(text, path)
    try:
        annotations = {node.attrib["ANNOTATION_ID"]: node for node in root.iterfind(f"TIER/{_ANNOTATIONS}")}
        origin = _origin(_medium(root, recording or path))
        seconds = {slot: (origin + ticks) / _TICKS for slot, ticks in _slot_ticks(root).items()}
        return [
            Tier(
                tier.attrib["TIER_ID"],
                sorted(_marks(tier, annotations, seconds), key=lambda mark: mark.start),
                participant=tier.get("PARTICIPANT", ""),
                parent=tier.get("PARENT_REF", ""),
            )
            for tier in root.iterfind("TIER")
        ]
    except (LookupError, ValueError, OverflowError, RecursionError):
        raise AsrError(f"{path}: an annotation refers to what the file lacks; open it in ELAN, and save it") from None


def format_elan(
    tiers: Sequence[Tier], recording: Path, folder: Path, source: tuple[str, Path] | None = None, origin: float = 0.0
) -> str:
    """The text of an ELAN file to be saved in `folder`. The tiers are added to `source`, a file's text and path.

    Without a source, the tiers' times count from the second `origin` of the recording.
    """
    text, path = source or (_EMPTY, folder / "new")
    root = _parsed(text, path)
    if source:
        _relink(root, recording, path.parent, folder)
    else:
        kind = "audio/x-wav" if recording.suffix.lower() == ".wav" else "unknown"
        link = {"MEDIA_URL": recording.absolute().as_uri(), "RELATIVE_MEDIA_URL": _relative(recording, folder)}
        SubElement(root[0], "MEDIA_DESCRIPTOR", link, MIME_TYPE=kind, TIME_ORIGIN=str(round(_TICKS * origin)))
    _add_tiers(root, tiers, _origin(_medium(root, recording)) if source else 0)
    before, after = around.groups() if (around := _AROUND_ROOT.fullmatch(text)) else ("", "")
    return f'<?xml version="1.0" encoding="UTF-8"?>{before}{ElementTree.tostring(root, "unicode")}{after}'


def _parsed(text: str, path: Path) -> Element:
    if "<!ENTITY" in text:
        raise AsrError(f"{path}: defines XML entities, which ELAN's files never do; open it in ELAN, and save it")
    builder, line = ElementTree.TreeBuilder(insert_comments=True, insert_pis=True), 1
    try:
        root = ElementTree.fromstring(text.lstrip(), ElementTree.XMLParser(target=builder))
        if root.find("HEADER") is not None and root.find("TIME_ORDER") is not None:
            return root
    except ElementTree.ParseError as error:
        line = error.position[0]
    raise AsrError(f"{path}:{line}: is not a whole ELAN file; open it in ELAN, and save it")


def _medium(root: Element, recording: Path) -> Element:
    """The media link with the recording's name, else with its stem, else the first one to audio."""

    def likeness(link: Element) -> tuple[bool, bool, bool]:
        urls = (unquote(link.get(key, "")).replace("\\", "/") for key in ("MEDIA_URL", "RELATIVE_MEDIA_URL"))
        names, wanted = [PurePosixPath(folded(url)) for url in urls], PurePosixPath(folded(recording.name))
        is_sound = "audio" in link.get("MIME_TYPE", "")
        return any(n.name == wanted.name for n in names), any(n.stem == wanted.stem for n in names), is_sound

    return max(root.iterfind("HEADER/MEDIA_DESCRIPTOR"), key=likeness, default=Element("MEDIA_DESCRIPTOR"))


def _origin(medium: Element) -> int:
    """The tick of the recording at which the file's clock starts."""
    return int(medium.get("TIME_ORIGIN") or 0)


def _marks(tier: Element, annotations: Mapping[str, Element], seconds: Mapping[str, float]) -> Iterator[Mark]:
    """Annotations that share one span, as the words of a symbolic subdivision do, are joined."""

    def slots(annotation: Element) -> tuple[str, str]:
        parent, keys = annotation.get("ANNOTATION_REF"), annotation.attrib
        return slots(annotations[parent]) if parent else (keys["TIME_SLOT_REF1"], keys["TIME_SLOT_REF2"])

    for (start, end), group in groupby(sorted(tier.iterfind(_ANNOTATIONS), key=slots), slots):
        if words := " ".join(annotation.findtext("ANNOTATION_VALUE", "") for annotation in group).split():
            yield Mark(" ".join(words), seconds[start], seconds[end])


def _slot_ticks(root: Element) -> dict[str, float]:
    """Annotations that subdivide a span share it evenly where their slots have no time, as ELAN shows them."""
    timed = root.iterfind("TIME_ORDER/TIME_SLOT[@TIME_VALUE]")
    ticks: dict[str, float] = {slot.attrib["TIME_SLOT_ID"]: int(slot.attrib["TIME_VALUE"]) for slot in timed}
    parents = {tier.get("TIER_ID"): tier.get("PARENT_REF") for tier in root.iterfind("TIER")}

    def depth(name: str | None) -> int:
        return 1 + depth(parents.get(name)) if name else 0

    for tier in sorted(root.iterfind("TIER"), key=lambda tier: depth(tier.get("TIER_ID"))):
        spans = tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
        following = {span.attrib["TIME_SLOT_REF1"]: span.attrib["TIME_SLOT_REF2"] for span in spans}
        for first in [slot for slot in following if slot in ticks]:
            run = [following.pop(first)]
            while run[-1] not in ticks and run[-1] in following:
                run.append(following.pop(run[-1]))
            step = (ticks.get(run[-1], ticks[first]) - ticks[first]) / len(run)
            ticks |= {slot: ticks[first] + step * number for number, slot in enumerate(run, 1) if slot not in ticks}
    return ticks


def _relink(root: Element, recording: Path, home: Path, folder: Path) -> None:
    """Rewrite relative links so that from `folder` they lead where they did from `home`."""
    if home.resolve() == folder.resolve():
        return
    for link in root.iterfind("HEADER/*"):
        for key in {"RELATIVE_MEDIA_URL", "RELATIVE_LINK_URL"} & link.attrib.keys():
            link.set(key, _relative(home / link.attrib[key].removeprefix("file:"), folder))
    if folded(recording.name) in folded(unquote((medium := _medium(root, recording)).get("MEDIA_URL", ""))):
        medium.set("RELATIVE_MEDIA_URL", _relative(recording, folder))


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    return _NOT_XML.sub("", "./" * (path.parts[0] != ".." and not path.is_absolute()) + path.as_posix())


def _add_tiers(root: Element, tiers: Sequence[Tier], origin: int) -> None:
    """The new tiers get names and ids that the file does not use yet."""
    used = {value for element in root.iter() for key, value in element.items() if key.endswith("_ID")}
    last = root.find("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']")
    numbers = [name[1:] for name in used if name.startswith("a")] + [(last.text or "") if last is not None else ""]
    annotations = count(1 + max((int(number) for number in numbers if number.isdecimal()), default=0))
    slots = (name for number in count(1) if (name := f"ts{number}") not in used)

    def unused(name: str) -> str:
        names = (name + f" ({number})" * (number > 1) for number in count(1))
        used.add(found := next(numbered for numbered in names if numbered not in used))
        return found

    kind, order = unused("aligned"), next(root.iterfind("TIME_ORDER"))
    for tier in tiers:
        about = {"TIER_ID": unused(_NOT_XML.sub("", tier.name)), "LINGUISTIC_TYPE_REF": kind}
        element = Element(
            "TIER", about | ({"PARTICIPANT": _NOT_XML.sub("", tier.participant)} if tier.participant else {})
        )
        ticks = (Mark(m.label, round(_TICKS * m.start) - origin, round(_TICKS * m.end) - origin) for m in tier.marks)
        for label, *times, _ in without_overlaps(ticks, 1):
            ids = {"ANNOTATION_ID": f"a{next(annotations)}"}
            for key, time in zip(("TIME_SLOT_REF1", "TIME_SLOT_REF2"), times):
                ids[key] = next(slots)
                SubElement(order, "TIME_SLOT", TIME_SLOT_ID=ids[key], TIME_VALUE=f"{time:.0f}").tail = "\n        "
            annotation = SubElement(SubElement(element, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ids)
            SubElement(annotation, "ANNOTATION_VALUE").text = _NOT_XML.sub("", label)
        _insert(root, element)
    _insert(root, Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=kind, TIME_ALIGNABLE="true"))
    if last is not None:  # or ELAN would give our ids out again
        last.text = str(next(annotations) - 1)


def _insert(root: Element, element: Element) -> None:
    """Insert it after the last element of its kind, or of the kinds that the schema puts before it."""
    before = _ORDER[: _ORDER.index(element.tag) + 1]
    ElementTree.indent(element, "    ", level=1)
    element.tail = "\n    "
    root.insert(max(number for number, other in enumerate(root, 1) if other.tag in before), element)

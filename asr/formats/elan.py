"""ELAN's annotation files, through pympi."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from asr.base.errors import AsrError
from asr.formats.marks import Mark
from asr.formats.tiers import Tier, without_overlaps

_TICKS = 1000  # a second
_TYPE = "aligned"  # the linguistic type of the tiers that are added
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SCHEMA = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation=""'


def parse_elan(text: str, path: Path) -> list[Tier]:
    """Times are those of the recording, even if the file begins at a later point of it."""
    document = _document(text, path)
    try:
        seconds = _slot_seconds(document)
        return [
            Tier(
                name,
                _marks(document, name, seconds),
                participant=about.get("PARTICIPANT", ""),
                parent=about.get("PARENT_REF", ""),
            )
            for name, (_, _, about, _) in document.tiers.items()
        ]
    except (LookupError, ValueError, RecursionError):
        raise AsrError(f"{path}: an annotation refers to what the file lacks; open it in ELAN, and save it") from None


def format_elan(
    tiers: Sequence[Tier], recording: str, source: tuple[str, Path] | None = None, origin: float = 0.0
) -> str:
    """The tiers, added to the text of a user's own file. All of that is kept, but for tiers of the same names.

    Times count from the second `origin` of the recording.
    """
    from pympi import Elan

    document = _document(*source) if source else _new_document(recording, round(_TICKS * origin))
    document.add_linguistic_type(_TYPE)
    zero = _origin(document) if source else 0
    for tier in tiers:
        name = _NOT_XML.sub("", tier.name)
        while any(about.get("PARENT_REF") == name for _, _, about, _ in document.tiers.values()):
            name += " (aligned)"  # the tier of that name has to stay, for those that annotate it
        document.tiers.pop(name, None)
        document.add_tier(name, _TYPE, part=_NOT_XML.sub("", tier.participant) or None)
        ticks = (Mark(m.label, round(_TICKS * m.start) - zero, round(_TICKS * m.end) - zero) for m in tier.marks)
        for label, start, end, _ in without_overlaps(ticks, 1):
            document.add_annotation(name, int(start), int(end), _NOT_XML.sub("", label))
    document.clean_time_slots()
    document.properties = [pair for pair in document.properties if not pair[0].startswith("lastUsedAnnotation")]
    document.add_property("lastUsedAnnotationId", document.maxaid)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{Elan.to_string(document)}'


def _new_document(recording: str, origin: int) -> Any:
    from pympi import Eaf

    document, path = Eaf(author=""), Path(recording).absolute()
    document.adocument["DATE"] = "1970-01-01T00:00:00Z"  # so that the same result gives the same file
    document.remove_tier("default")
    kind = "audio/x-wav" if path.suffix.lower() == ".wav" else "unknown"
    document.add_linked_file(path.as_uri(), f"./{_NOT_XML.sub('', path.name)}", kind, origin or None)
    return document


def _document(text: str, path: Path) -> Any:
    from pympi import Eaf

    if "<!ENTITY" in text:
        raise AsrError(f"{path}: defines XML entities, which ELAN's files never do; open it in ELAN, and save it")
    text = re.sub(r"\A<\?xml[^>]*>", "", text)  # it is decoded already
    if "noNamespaceSchemaLocation" not in text:  # which pympi insists on, and some programs leave out
        text = re.sub(r'\sxmlns:xsi="[^"]*"', "", text).replace(
            "<ANNOTATION_DOCUMENT", f"<ANNOTATION_DOCUMENT {_SCHEMA}", 1
        )
    with tempfile.TemporaryDirectory() as folder:  # pympi reads only from a path
        Path(folder, "file").write_text(text, encoding="utf-8")
        try:
            document = Eaf(str(Path(folder, "file")), suppress_version_warning=True)
            _origin(document)
        except Exception as error:  # pympi raises that very class
            line = getattr(error.__context__, "position", (1,))[0]
            raise AsrError(f"{path}:{line}: is not a whole ELAN file; open it in ELAN, and save it") from None
    return document


def _origin(document: Any) -> int:
    """The tick of the recording at which the file's clock starts."""
    sounds = sorted(document.media_descriptors, key=lambda medium: "audio" not in medium["MIME_TYPE"])
    return int(sounds[0].get("TIME_ORIGIN") or 0) if sounds else 0


def _marks(document: Any, name: str, seconds: Mapping[str, float]) -> list[Mark]:
    """Annotations that share one span, as the words of a symbolic subdivision do, are joined."""
    aligned, referring, *_ = document.tiers[name]
    spans = [(own, value) for own, (_, _, value, _) in aligned.items()]
    spans += [(own, value) for own, (_, value, _, _) in referring.items()]
    marks = []
    for slots, group in groupby(spans, lambda span: _slots(document, span[0])):
        if label := " ".join(word for _, value in group for word in value.split()):
            marks.append(Mark(label, seconds[slots[0]], seconds[slots[1]]))
    return sorted(marks, key=lambda mark: mark.start)


def _slots(document: Any, annotation: str) -> tuple[str, str]:
    aligned, referring, *_ = document.tiers[document.annotations[annotation]]
    return aligned[annotation][:2] if annotation in aligned else _slots(document, referring[annotation][0])


def _slot_seconds(document: Any) -> dict[str, float]:
    """Slots that have no time are spread evenly between those that have, as ELAN shows them."""
    slots = list(document.timeslots.items())
    known = [(-1, 0), *((n, time) for n, (_, time) in enumerate(slots) if time is not None)]
    origin, seconds = _origin(document), {}
    for (first, start), (last, end) in pairwise([*known, (len(slots), known[-1][1])]):
        for n in range(max(first, 0), last):
            seconds[slots[n][0]] = (origin + (start + (end - start) * (n - first) / (last - first))) / _TICKS
    return seconds

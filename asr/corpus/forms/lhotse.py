"""Lhotse manifests: cuts, or recordings with supervisions."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from asr.audio.recording import Audio
from asr.base.errors import AsrError, log, some
from asr.corpus.forms.common import Locator, piped_audio
from asr.corpus.utterance import Corpus, Reading, Turn, Utterance
from asr.files.access import parse_number, read_text
from asr.formats.columns import json_items


def is_entry_point(name: str, siblings: Collection[str]) -> bool:
    """Whether a file stands for a corpus. Of a pair, the supervisions do."""
    if not name.removesuffix(".gz").endswith((".jsonl", ".json")):
        return False
    if any("supervisions" in other for other in siblings):
        return "supervisions" in name
    return "cuts" in name or "recordings" in name


def fits(item: Any) -> bool:
    return isinstance(item, dict) and bool(
        {"sources", "supervisions", "recording", "recording_id", "tracks"} & set(item)
    )


def read(items: list[tuple[str, Any]], path: Path, reading: Reading, allow_commands: bool) -> Corpus:
    for one, other in (("supervisions", "recordings"), ("recordings", "supervisions")):
        partner = path.with_name(path.name.replace(one, other))
        if partner != path and partner.exists():
            items += json_items(read_text(partner, reading.encoding), partner)
    corpus, locate = Corpus(), Locator([path.parent, Path.cwd(), path.parent.parent])
    where = str(path)
    try:
        recordings = {item["id"]: item for _, item in items if "sources" in item}
        supervised = len(recordings) < len(items)
        for where, item in items:
            if "sources" in item:
                whole = {"id": item["id"], "start": 0, "duration": item["duration"]}
                recording, offset, supervisions = item, 0, [] if supervised else [whole]
            elif "supervisions" in item or "recording" in item:
                recording, offset = item["recording"], item["start"]
                supervisions = item.get("supervisions") or [item | {"start": 0}]  # an untranscribed cut stands alone
            elif item["recording_id"] in recordings:
                recording, offset, supervisions = recordings[item["recording_id"]], 0, [item]
            else:
                corpus.faults.append(f"{where}: the recording '{item['recording_id']}' is in no recordings manifest")
                continue
            for supervision in supervisions:
                channels = _channels(recording, [supervision.get("channel"), item.get("channel"), reading.channel])
                audio = _audio(recording, channels, where, locate, allow_commands)
                times = (offset, supervision["start"], supervision["duration"])
                base, onset, length = (parse_number(str(time), where, "a time in seconds") for time in times)
                audio = replace(audio, start=base + onset, end=base + onset + length)
                words = None if supervision.get("text") is None else tuple(supervision["text"].split())
                speaker = str(supervision.get("speaker") or "")
                turn = Turn(str(recording["id"]), speaker) if "id" in recording else None
                corpus.utterances.append(
                    Utterance(str(supervision["id"]), audio, words, speaker, where=where, turn=turn)
                )
    except (LookupError, TypeError, AttributeError, ValueError, StopIteration) as error:
        raise AsrError(f"{where}: not a Lhotse recording, supervision or mono cut (at {error})") from None
    described = {item.get("recording_id") for _, item in items if isinstance(item.get("recording_id"), str)}
    if supervised and (bare := [str(name) for name in recordings if name not in described]):
        log.warning("%s: %d recordings have no supervision, and are not used: %s", path, len(bare), some(bare))
    return corpus


def _channels(recording: dict[str, Any], choices: list[Any]) -> list[int]:
    """A supervision, its cut and the user may each narrow the recording's, with one channel or a list."""
    channels = [channel for source in recording["sources"] for channel in source["channels"]]
    for number, choice in enumerate(choices):
        named = choice if isinstance(choice, list) else [] if choice is None else [choice]
        channels = [channel for channel in named if channel in channels or not number] or channels
    return channels


def _audio(recording: dict[str, Any], channels: list[int], where: str, locate: Locator, allow_commands: bool) -> Audio:
    if recording.get("transforms"):
        raise AsrError(f"{where}: lazy transforms change the audio; store it first with Lhotse's save_audios")
    source = next(source for source in recording["sources"] if channels[0] in source["channels"])
    is_whole = set(channels) == set(source["channels"])
    if len(channels) > 1 and not is_whole:
        log.warning("%s: of the channels %s, only the first is heard; --channel picks another", where, channels)
    chosen = None if is_whole else source["channels"].index(channels[0])
    if source["type"] == "command":
        audio = piped_audio(source["source"], where, locate, allow_commands)
        return audio if chosen is None else replace(audio, channel=chosen)
    if source["type"] != "file":
        raise AsrError(f"{where}: audio of type '{source['type']}' is not fetched; store it as files first")
    return Audio(locate(source["source"]), channel=chosen)

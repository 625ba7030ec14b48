"""The arguments and options that several commands share."""

import inspect
import json
from collections import Counter
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from asr.base.errors import AsrError, log
from asr.files.encodings import use_code_page
from asr.files.pipes import as_file
from asr.runtime.plugin_files import load_plugin


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser keeps the last value of an option, and would drop the others in silence."""
        counts = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option in (option for option, count in counts.items() if count > 1):
            if not option.multiple and not getattr(option, "is_flag", False):
                log.warning("%s is given %d times, and only the last counts", option.opts[0], counts[option])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        use_code_page(ctx.params.get("encoding"))
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # which the parser would pass over
            raise AsrError("the program that reads the output has ended, so the rest was not written") from None


ModelName = Annotated[str, Argument(metavar="MODEL", help="A model file, or the built-in `english` or `digits`.")]
Config = Annotated[str, Argument(help="A YAML file, or a built-in name.")]
Data = Annotated[Path, Argument(help="A corpus in any form.")]
Inputs = Annotated[list[Path], Argument(metavar="INPUT...", help="Audio files, folders, corpora, or - for a pipe.")]
Out = Annotated[Path, Option(help="Where to write.")]
MaybeOut = Annotated[Path | None, Option("--out", help="Write here, not to standard output.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting; may be repeated.")]
Jobs = Annotated[int | None, Option(help="Threads. By default, all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Format = Annotated[
    str | None, Option("--format", help="text, trn, ctm, mlf, json, csv, tsv, textgrid, eaf, srt or vtt.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace transcripts that you made or edited.")]
Keywords = Annotated[Path | None, Option(help="Find these phrases, one on each line, in any speech.")]
Grammar = Annotated[Path | None, Option(help="A grammar to use: HParse's, JSGF or SLF.")]
Language = Annotated[Path | None, Option(help="An ARPA model, or text on the topic.")]
Lexicon = Annotated[Path | None, Option(help="A pronunciation dictionary.")]
Scores = Annotated[Path | None, Option(help="Log scores in place of the Gaussians': an .npz, .ark or .scp.")]
Scale = Annotated[float | None, Option(help="The factor on those scores.")]
Priors = Annotated[Path | None, Option(help="If they are posteriors: the states' counts, or training alignments.")]
Plugins = Annotated[list[Path] | None, Option(metavar="FILE.py", help="Load your own stages; may be repeated.")]
Encoding = Annotated[str | None, Option(help="Code page of text that is not Unicode, such as cp1251.")]
RawRate = Annotated[int | None, Option(help="Sample rate of headerless audio.")]
Verbatim = Annotated[bool, Option("--verbatim", help="Take words as they are written, with their punctuation.")]
ByRecording = Annotated[bool, Option("--by-recording", help="Give one result for a recording, not for each turn.")]


# How data is read: each option with its default.
_READING: dict[str, tuple[Any, Any]] = {
    "encoding": (Encoding, None),
    "raw_rate": (RawRate, None),
    "channel": (Annotated[int | None, Option(help="Use only this channel, from 0.")], None),
    "shift_ms": (Annotated[float | None, Option(help="Frame shift of feature files that do not state it.")], None),
    "allow_commands": (Annotated[bool, Option("--allow-commands", help="Run the shell commands in wav.scp.")], False),
    "verbatim": (Verbatim, False),
    "words_from": (Annotated[str | None, Option(metavar="folder|name", help="What gives a file's words.")], None),
    "tiers": (Annotated[list[str] | None, Option("--tier", metavar="NAME[=CHANNEL]", help="A tier of speech.")], None),
}
RECORDING = "encoding", "raw_rate", "channel"
INPUTS = *RECORDING, "shift_ms", "allow_commands"
CORPUS = tuple(_READING)


def reading_of(context: typer.Context) -> dict[str, Any]:
    given = {key: value for key, value in context.params.items() if key in _READING and value is not False}
    return {key: value for key, value in given.items() if key != "tiers" or value}


def settings_of(context: typer.Context) -> list[str]:
    """Those of --set, with what --scores, --scale and --priors stand for."""
    given = context.params
    scores, priors = (given[key] and str(as_file(given[key])) for key in ("scores", "priors"))
    own = {"type": scores and "file", "file": scores, "scale": given["scale"], "priors": priors}
    scorer = {key: value for key, value in own.items() if value is not None}
    settings = list(given["settings"] or ())
    if scorer and not scores and not any(setting.startswith("search.scorer") for setting in settings):
        raise AsrError(f"--{next(iter(scorer))} is for the scores of another model; give those with --scores")
    own_settings = [f"search.scorer.{key}={json.dumps(value, ensure_ascii=False)}" for key, value in scorer.items()]
    return own_settings + settings if scores else settings + own_settings


def with_shared_options(function: Callable[..., None], reading: Sequence[str]) -> Callable[..., None]:
    """Gives a command `--plugin`, and those options for reading, which it gets through `reading_of`."""
    shared = {name: _READING[name] for name in reading} | {"plugin": (Plugins, None)}

    @wraps(function)
    def run(**arguments: Any) -> None:
        for name in arguments["plugin"] or ():
            load_plugin(as_file(name, ".py"))
        function(**{name: value for name, value in arguments.items() if name not in shared})

    signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(name, kind, default=usual, annotation=hint) for name, (hint, usual) in shared.items()]
    vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    run.__annotations__ = function.__annotations__ | {name: hint for name, (hint, _) in shared.items()}
    return run

"""One function a command, each a thin layer over the verb of the same name."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import asr

app = typer.Typer(
    help="Train, decode and score GMM-HMM speech recognisers. Start with `asr list` or `asr run demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

ModelName = Annotated[str, Argument(metavar="MODEL", help="A model file, or the built-in `digits`.")]
Config = Annotated[str, Argument(help="A YAML file, or a built-in name.")]
Data = Annotated[Path, Argument(help="A corpus in any form.")]
Inputs = Annotated[list[Path], Argument(metavar="INPUT...", help="Audio files, folders or corpora.")]
Out = Annotated[Path, Option(help="Where to write.")]
MaybeOut = Annotated[Path | None, Option("--out", help="Write here, not to standard output.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting; may be repeated.")]
Jobs = Annotated[int | None, Option(help="Threads. By default, all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Format = Annotated[str | None, Option("--format", help="text, trn, ctm, mlf, json or textgrid.")]
Grammar = Annotated[Path | None, Option(help="A grammar file to use.")]
Lexicon = Annotated[Path | None, Option(help="A pronunciation dictionary.")]
Encoding = Annotated[str | None, Option(help="Code page of text that is not Unicode, such as cp1251.")]
RawRate = Annotated[int | None, Option(help="Sample rate of headerless audio.")]
Channel = Annotated[int | None, Option(help="Use this channel, from 0, instead of their mix.")]
AllowCommands = Annotated[bool, Option("--allow-commands", help="Run the shell commands in wav.scp.")]


def _reading(context: typer.Context) -> dict[str, Any]:
    return {
        key: context.params[key]
        for key in ("encoding", "raw_rate", "channel", "allow_commands")
        if key in context.params
    }


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"frame-asr {version('frame-asr')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


# fmt: off
@app.command()
def run(
    context: typer.Context, recipe: Config,
    out: Annotated[Path | None, Option(help="By default, runs/RECIPE.")] = None,
    corpus: Annotated[Path | None, Option(help="Where the corpus lies.")] = None,
    only: Annotated[list[str] | None, Option(metavar="SYSTEM", help="Run just this system; may be repeated.")] = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Run a recipe: prepare, train, tune, test, and print its tables."""
    from asr.evaluate.render import as_text
    from asr.evaluate.tables import Table

    results = asr.run(
        recipe, out, corpus=corpus, only=only or (), settings=settings or (), jobs=jobs, scheduler=scheduler,
        **_reading(context),
    )
    print("\n".join(["", *(as_text(Table(**table)) for table in results["tables"]), results["next_steps"]]).rstrip())


@app.command()
def prepare(
    context: typer.Context, corpus: Annotated[str, Argument(help="A built-in corpus.")], out: Out,
    source: Annotated[Path | None, Argument(help="Where it lies.")] = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Write each set of a corpus as a Kaldi data directory."""
    print(*asr.prepare(corpus, source, out=out, **_reading(context)).values(), sep="\n")


@app.command()
def check(
    context: typer.Context, data: Data,
    config: Annotated[str | None, Option(help="The system that the corpus is for.")] = None,
    settings: Settings = None, jobs: Jobs = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """List all of a corpus's faults."""
    faults = asr.check(data, config, settings=settings or (), jobs=jobs, **_reading(context))
    print(*faults, f"{len(faults)} fault{'s' * (len(faults) > 1)}" if faults else "no faults", sep="\n")
    raise typer.Exit(bool(faults))


@app.command()
def train(
    context: typer.Context, config: Config, data: Data, out: Out,
    dev: Annotated[Path | None, Option(help="A corpus to try the config's `tune` values on.")] = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Train a model."""
    asr.train(config, data, out, dev=dev, settings=settings or (), jobs=jobs, scheduler=scheduler, **_reading(context))
    print(out)


@app.command()
def adapt(
    context: typer.Context, model: ModelName, data: Data, out: Out,
    prior_frames: Annotated[float, Option(help="Frames that a Gaussian must see to move halfway.")] = 10.0,
    jobs: Jobs = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Adapt a model to a few transcribed recordings."""
    asr.adapt(model, data, out, prior_frames=prior_frames, jobs=jobs, **_reading(context))
    print(out)


@app.command()
def decode(
    context: typer.Context, model: ModelName, inputs: Inputs, form: Format = None, out: MaybeOut = None,
    grammar: Grammar = None, lm: Annotated[Path | None, Option(help="An ARPA language model to use.")] = None,
    nbest: Annotated[int, Option(metavar="N", help="Give the N best sentences, as ID-1, ID-2 and so on.")] = 0,
    lattices: Annotated[Path | None, Option(metavar="DIR", help="Write a lattice of each utterance, as SLF.")] = None,
    lexicon: Lexicon = None, settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Recognise speech. The exit status is 1 if any utterance could not be read."""
    from asr.cli.output import choose_format, write_results

    form = choose_format(form, out, "text")
    loaded = asr.load(model, settings=settings or (), grammar=grammar, lm=lm, lexicon=lexicon)
    results = asr.decode(
        loaded, inputs, nbest=nbest, lattices=lattices, jobs=jobs, scheduler=scheduler, **_reading(context)
    )
    write_results(results, form, out)
    raise typer.Exit(any(result.error for result in results))


@app.command()
def align(
    context: typer.Context, model: ModelName, data: Data, form: Format = None, out: MaybeOut = None,
    phones: Annotated[bool, Option("--phones", help="Give phones and pauses instead of words.")] = False,
    lexicon: Lexicon = None, settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Find the times of a transcript's words, by default as CTM. The exit status is 1 if nothing aligned."""
    from asr.cli.output import choose_format, write_results

    form, loaded = choose_format(form, out, "ctm"), asr.load(model, settings=settings or (), lexicon=lexicon)
    results = asr.align(loaded, data, jobs=jobs, scheduler=scheduler, **_reading(context))
    if all(result.error for result in results):
        raise asr.AsrError("no utterance could be aligned; the reasons are above")
    write_results(results, form, out, phones)


@app.command()
def score(
    reference: Annotated[Path, Argument(metavar="REF", help="Transcripts (text, trn, ctm, MLF, JSON) or a corpus.")],
    hypothesis: Annotated[Path, Argument(metavar="HYP")],
    against: Annotated[Path | None, Option(help="A second system's hypotheses, for a paired test.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    case_sensitive: Annotated[bool, Option("--case-sensitive", help="Tell letter cases apart.")] = False,
    encoding: Encoding = None,
) -> None:
    """Count word errors."""
    from asr.cli.output import describe_score

    counts = asr.score(reference, hypothesis, against=against, case_sensitive=case_sensitive, encoding=encoding)
    print(json.dumps(counts) if as_json else describe_score(counts))


@app.command()
def lm(
    texts: Annotated[list[Path], Argument(metavar="TEXT...", help="Prose, transcripts, folders of them, or ARPA.")],
    out: Annotated[Path | None, Option(help="An ARPA file, compressed if it ends in .gz.")] = None,
    order: Annotated[int, Option(help="Words in the longest n-grams, up to 5.")] = 3,
    weights: Annotated[str | None, Option(metavar="W,W...", help="Interpolate the texts with these shares.")] = None,
    dev: Annotated[Path | None, Option(help="Interpolate the texts with the shares that suit this one.")] = None,
    test: Annotated[Path | None, Option(help="Report the perplexity of this text.")] = None,
    prune: Annotated[float, Option(help="Drop n-grams that lower the perplexity by less than this share.")] = 0.0,
    vocabulary: Annotated[Path | None, Option(help="A word list or lexicon; other words become <unk>.")] = None,
    encoding: Encoding = None,
) -> None:
    """Estimate an n-gram language model."""
    from asr.base.files import parse_number
    from asr.cli.output import describe_lm

    if not (out or test):
        raise asr.AsrError("nothing would come of it; give --out for the model, or --test for a perplexity")
    shares = [parse_number(share, "--weights", "a share") for share in weights.split(",")] if weights else []
    print(describe_lm(asr.lm(
        texts, out, order=order, weights=shares, dev=dev, test=test, prune=prune, vocabulary=vocabulary,
        encoding=encoding,
    )))


@app.command()
def features(
    context: typer.Context, config: Annotated[str, Argument(help="A config or a model.")], inputs: Inputs,
    out: Annotated[Path, Option(help="A folder, or an .ark, .npz, .npy or .mfc file.")],
    form: Annotated[str | None, Option("--format", help="htk, kaldi, npy or npz.")] = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
    encoding: Encoding = None, raw_rate: RawRate = None, channel: Channel = None, allow_commands: AllowCommands = False,
) -> None:
    """Write a front end's features."""
    asr.features(
        config, inputs, out, settings=settings or (), format=form, jobs=jobs, scheduler=scheduler, **_reading(context)
    )
    print(out)


@app.command()
def plot(
    context: typer.Context, model: ModelName, audio: Path,
    out: Annotated[Path, Option(help="A .png, .svg or .pdf file.")],
    settings: Settings = None, raw_rate: RawRate = None, channel: Channel = None,
) -> None:
    """Draw a recording's waveform, spectrogram, frames, weights and words."""
    asr.plot(asr.load(model, settings=settings or ()), audio, out, **_reading(context))
    print(out)


@app.command("import")
def import_(
    sources: Annotated[list[Path], Argument(metavar="FILE...", help="Text MMFs, feature files, or labels.")], out: Out,
    config: Annotated[Path | None, Option(help="The HCopy configuration of the model's features.")] = None,
    lexicon: Lexicon = None, grammar: Grammar = None,
    tied_list: Annotated[Path | None, Option(help="A model list with logical and physical names.")] = None,
    sample_rate: Annotated[int | None, Option(help="Of the model, if the configuration does not say.")] = None,
) -> None:
    """Import an HTK model, features or labels."""
    asr.import_htk(
        sources, out, config=config, lexicon=lexicon, grammar=grammar, tied_list=tied_list, sample_rate=sample_rate
    )
    print(out)


@app.command()
def export(
    source: Annotated[str, Argument(help="A model, features (.npy, .npz, .ark) or a transcript file.")], out: Out,
    kind: Annotated[str, Option(help="Parameter kind of exported features.")] = "USER",
    shift_ms: Annotated[float, Option(help="Their frame shift.")] = 10.0,
) -> None:
    """Export a model, features or labels to HTK."""
    asr.export_htk(source, out, kind=kind, shift_ms=shift_ms)
    print(out)


@app.command()
def info(target: Annotated[str, Argument(help="A model, config or recipe.")], settings: Settings = None) -> None:
    """Describe a model, or print a config or recipe with every default filled in."""
    import yaml

    content = asr.info(target, settings=settings or ())
    if len(content.get("words", ())) > 200:
        content["words"] = f"{len(content['words'])} words"
    print(yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110), end="")


@app.command("list")
def list_() -> None:
    """List the built-in recipes, configs, corpora and models."""
    for kind, entries in asr.builtins().items():
        print(f"{kind}:", *(f"  {name:<24}{line}" for name, line in entries.items()), sep="\n")

"""One function a command, each a thin layer over the verb of the same name."""

import json
import sys
from collections.abc import Callable, Sequence
from io import BufferedIOBase
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Argument, Option

import asr
from asr.cli.options import (
    CORPUS,
    INPUTS,
    RECORDING,
    ByRecording,
    Command,
    Config,
    Data,
    Encoding,
    Format,
    Grammar,
    Inputs,
    Jobs,
    Keywords,
    Language,
    Lexicon,
    MaybeOut,
    ModelName,
    Out,
    Overwrite,
    Priors,
    RawRate,
    Scale,
    Scheduler,
    Scores,
    Settings,
    Verbatim,
    reading_of,
    settings_of,
    with_shared_options,
)  # fmt: skip

app = typer.Typer(
    help="Train, decode and score GMM-HMM speech recognisers. Start with `asr list` or `asr run demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def command(
    name: str | None = None, reading: Sequence[str] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda function: app.command(name, cls=Command)(with_shared_options(function, reading))


def _several(metavar: str, meaning: str, *flags: str) -> object:
    return Option(*flags, metavar=metavar, help=f"{meaning}; may be repeated.")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"frame-asr {version('frame-asr')}")
        raise typer.Exit


def _report(out: Path | None, text: object) -> None:
    """On standard output, unless the command's product has gone there."""
    print(text, file=sys.stderr if str(out) in ("-", "/dev/stdout") else sys.stdout)


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


# fmt: off
@command(reading=CORPUS)
def run(
    context: typer.Context, recipe: Config,
    out: Annotated[Path | None, Option(help="By default, runs/RECIPE.")] = None,
    corpus: Annotated[Path | None, Option(help="Where the corpus lies.")] = None,
    only: Annotated[list[str] | None, Option(metavar="SYSTEM", help="Run just this system; may be repeated.")] = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
) -> None:
    """Run a recipe: prepare, train, tune, test, and print its tables."""
    from asr.evaluate.render import as_text
    from asr.evaluate.tables import Table

    results = asr.run(
        recipe, out, corpus=corpus, only=only or (), settings=settings or (), jobs=jobs, scheduler=scheduler,
        **reading_of(context),
    )
    print("\n".join(["", *(as_text(Table(**table)) for table in results["tables"]), results["next_steps"]]).rstrip())


@command(reading=CORPUS)
def prepare(
    context: typer.Context, corpus: Annotated[str, Argument(help="A built-in corpus.")], out: Out,
    source: Annotated[Path | None, Argument(help="Where it lies.")] = None,
    folder: Annotated[Path | None, Option("--corpus", help="The same, as `asr run` takes it.")] = None,
) -> None:
    """Write each set of a corpus as a Kaldi data directory."""
    if source and folder:
        raise asr.AsrError(f"both {source} and --corpus {folder} say where the corpus lies; give one of them")
    print(*asr.prepare(corpus, source or folder, out=out, **reading_of(context)).values(), sep="\n")


@command(reading=CORPUS)
def mix(
    context: typer.Context, data: Data, out: Out,
    noise: Annotated[list[str] | None, _several("PATH", "A recording, a folder, or a name such as babble")] = None,
    snr: Annotated[list[str] | None, _several("DB", "A ratio, or a range such as the default 5:15")] = None,
    room: Annotated[list[str] | None, _several("PATH", "An impulse response, a folder, or `simulated`")] = None,
    through: Annotated[list[str] | None, _several("PATH", "A channel's response, or a name such as telephone")] = None,
    seed: Annotated[int | None, Option(help="Another gives other copies.")] = None,
    settings: Annotated[list[str] | None, _several("KEY=VALUE", "Any other key of a set, as rt60=0.5", "--set")] = None,
    jobs: Jobs = None,
) -> None:
    """Copy a corpus into noise, rooms and channels. The exit status is 1 if any utterance could not be read."""
    from asr.recipe.yamltree import Setting

    given = {"noise": noise, "snr": snr, "room": room, "through": through, "seed": seed}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None} | reading_of(context)
    for setting in map(Setting.parse, settings or ()):
        if (key := ".".join(setting.keys)) in (*keys, "data", "out", "jobs"):
            raise asr.AsrError(f"--set {key}: is given twice; remove this one")
        keys[key] = setting.node.plain()
    counts = asr.mix(data, out, jobs=jobs, **keys)
    print(f"{out}: {counts['copied']} copied" + f", and {counts['skipped']} skipped" * bool(counts["skipped"]))
    raise typer.Exit(bool(counts["skipped"]))


@command(reading=CORPUS)
def check(
    context: typer.Context, data: Data,
    config: Annotated[str | None, Option(help="The config to train on it, or the model to align it.")] = None,
    everything: Annotated[bool, Option("--all", help="List every fault, not a few of each kind.")] = False,
    settings: Settings = None, jobs: Jobs = None,
) -> None:
    """List a corpus's faults."""
    from asr.base.errors import summarised

    faults = asr.check(data, config, settings=settings or (), jobs=jobs, **reading_of(context))
    shown = faults if everything else summarised(faults)
    count = f"{len(faults)} fault{'s' * (len(faults) > 1)}" + "; --all lists each" * (len(shown) < len(faults))
    print(*shown, count if faults else "no faults", sep="\n")
    raise typer.Exit(bool(faults))


@command(reading=CORPUS)
def train(
    context: typer.Context, config: Config, data: Data, out: Out,
    dev: Annotated[Path | None, Option(help="A corpus to try the config's `tune` values on.")] = None,
    lexicon: Lexicon = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
) -> None:
    """Train a model."""
    asr.train(
        config, data, out, dev=dev, lexicon=lexicon, settings=settings or (), jobs=jobs, scheduler=scheduler,
        **reading_of(context),
    )
    _report(out, out)


@command(reading=CORPUS)
def adapt(
    context: typer.Context, model: ModelName, data: Data, out: Out,
    prior_frames: Annotated[float, Option(help="Frames that a Gaussian must see to move halfway.")] = 10.0,
    boundaries: Annotated[bool, Option("--boundaries", help="Learn only where corrected files put them.")] = False,
    jobs: Jobs = None,
) -> None:
    """Adapt a model to a few transcribed recordings, and to their corrected boundaries."""
    asr.adapt(model, data, out, prior_frames=prior_frames, boundaries=boundaries, jobs=jobs, **reading_of(context))
    _report(out, out)


@command(reading=(*INPUTS, "tiers"))
def decode(
    context: typer.Context, model: ModelName, inputs: Inputs, form: Format = None, out: MaybeOut = None,
    overwrite: Overwrite = False, by_recording: ByRecording = False,
    grammar: Grammar = None, keywords: Keywords = None, lm: Language = None,
    nbest: Annotated[int, Option(metavar="N", help="Give the N best sentences, as ID-1, ID-2 and so on.")] = 0,
    lattices: Annotated[Path | None, Option(metavar="DIR", help="Write a lattice of each utterance, as SLF.")] = None,
    scores: Scores = None, scale: Scale = None, priors: Priors = None,
    lexicon: Lexicon = None, settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
) -> None:
    """Recognise speech. The exit status is 1 if any utterance could not be read."""
    from asr.api.arguments import read_inputs
    from asr.api.recognition import decoding, lattice_files
    from asr.cli.batch import run_batch
    from asr.cli.by_recording import settled
    from asr.cli.destination import Destination
    from asr.runtime.workers import start_workers

    destination = Destination.plan(form, out, "text", overwrite)
    loaded = asr.load(model, settings=settings_of(context), grammar=grammar, keywords=keywords, lm=lm, lexicon=lexicon)
    corpus = read_inputs(inputs, reading_of(context), by_turns=by_recording)
    utterances = loaded._as_heard(corpus.utterances)
    destination = settled(destination, utterances, by_recording, several_each=nbest > 1)
    decoder, finish = decoding(loaded, utterances, nbest, lattices)
    with start_workers(jobs, scheduler) as workers:
        extras, files = (nbest, lattices and lattices.absolute()), lattice_files(utterances, lattices)
        summary = run_batch(decoder, utterances, workers, destination, finish, extras, files)
    summary.log_rejected()
    raise typer.Exit(bool(corpus.dropped or summary.failures))


@command(reading=CORPUS)
def align(
    context: typer.Context, model: ModelName, data: Data, form: Format = None, out: MaybeOut = None,
    overwrite: Overwrite = False, by_recording: ByRecording = False,
    phones: Annotated[bool, Option("--phones", help="Give phones and pauses instead of words.")] = False,
    states: Annotated[bool, Option("--states", help="Give each frame's tied state, as .npz, .ark or text.")] = False,
    phone_map: Annotated[str | None, Option(metavar="ipa|FILE", help="Write the phones in IPA or another set.")] = None,
    keep_lines: Annotated[bool, Option("--keep-lines", help="Give subtitles the text's own lines or cues.")] = False,
    table: Annotated[Path | None, Option(help="Write a .csv or .tsv table of the results, worst first.")] = None,
    unknown_words: Annotated[Path | None, Option(help="Write a dictionary of the words that were guessed.")] = None,
    scores: Scores = None, scale: Scale = None, priors: Priors = None,
    lexicon: Lexicon = None, settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
) -> None:
    """Find the times of a transcript's words, by default as CTM. The exit status is 1 if under half are placed."""
    from asr.cli.aligning import Outputs, run_alignment

    outputs = Outputs(form, out, overwrite, by_recording, phones, states, phone_map, keep_lines, table, unknown_words)
    run_alignment(model, data, outputs, lexicon, settings_of(context), reading_of(context), jobs, scheduler)


@command()
def listen(
    model: ModelName,
    source: Annotated[str | None, Argument(metavar="[-]", help="With -, a WAV stream on standard input.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print each utterance as a line of JSON, with times.")] = False,
    device: Annotated[str | None, Option(help="The microphone's number, or a part of its name.")] = None,
    grammar: Grammar = None, keywords: Keywords = None, lm: Language = None, lexicon: Lexicon = None,
    settings: Settings = None, raw_rate: RawRate = None, encoding: Encoding = None,
) -> None:
    """Recognise live speech from the microphone. Each utterance is printed when it ends."""
    from asr.base.errors import log
    from asr.cli import live
    from asr.files.ledger import STANDARD_STREAM, is_stream
    from asr.files.pipes import standard_input

    if source and not is_stream(Path(source)):
        raise asr.AsrError(f"{source}: listen takes a microphone, or - for standard input; use `asr decode` for files")
    if source and device:
        log.warning("--device has no effect, since the sound comes from a pipe")
    if raw_rate and not source:
        log.warning("--raw-rate has no effect on a microphone; give - to read bare samples from a pipe")
    loaded = asr.load(model, settings=settings or (), grammar=grammar, keywords=keywords, lm=lm, lexicon=lexicon)
    if source:
        pipe = standard_input() if Path(source) == STANDARD_STREAM else Path(source).open("rb")  # noqa: SIM115
        rate, pieces = live.read_pipe(cast(BufferedIOBase, pipe), raw_rate)
    else:
        rate, pieces = live.open_microphone(device)
    live.transcribe(asr.Stream(loaded, rate, rejected=True), pieces, as_json)


@command()
def score(
    reference: Annotated[Path, Argument(metavar="REF", help="Transcripts in any format, or a corpus.")],
    hypothesis: Annotated[Path, Argument(metavar="HYP")],
    against: Annotated[Path | None, Option(help="A second system's hypotheses, for a paired test.")] = None,
    report: Annotated[Path | None, Option(help="With --against: an .html page of what has changed.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    case_sensitive: Annotated[bool, Option("--case-sensitive", help="Tell letter cases apart.")] = False,
    characters: Annotated[bool, Option("--characters", "--cer", help="Give the character error.")] = False,
    alignments: Annotated[bool, Option("--alignments", help="Show each utterance's errors, aligned.")] = False,
    ids: Annotated[bool | None, Option("--ids/--no-ids", help="Whether the lines start with ids.")] = None,
    boundaries: Annotated[bool, Option("--boundaries", help="Compare the times of words and phones.")] = False,
    phone_map: Annotated[Path | None, Option(help="With --boundaries: lines of a phone and what it becomes.")] = None,
    plot: Annotated[Path | None, Option(help="With --boundaries: draw them in a .png, .svg or .pdf file.")] = None,
    verbatim: Verbatim = False, encoding: Encoding = None,
) -> None:
    """Count word errors, or compare boundaries."""
    from asr.cli.output import describe_boundaries, describe_score

    counts = asr.score(
        reference, hypothesis, against=against, report=report, case_sensitive=case_sensitive, encoding=encoding,
        verbatim=verbatim, characters=characters, ids=ids, alignments=alignments, boundaries=boundaries,
        phone_map=phone_map, plot=plot,
    )
    unit = "character" if characters else "word"
    text = describe_boundaries(counts) if boundaries else describe_score(counts, unit)
    print(json.dumps(counts) if as_json else text)


@command()
def lm(
    texts: Annotated[list[Path], Argument(metavar="TEXT...", help="Prose, transcripts, folders of them, or ARPA.")],
    out: Annotated[Path | None, Option(help="An ARPA file, compressed if it ends in .gz.")] = None,
    order: Annotated[int, Option(help="Words in the longest n-grams, up to 5.")] = 3,
    weights: Annotated[str | None, Option(metavar="W,W...", help="Interpolate the texts with these shares.")] = None,
    dev: Annotated[Path | None, Option(help="Interpolate the texts with the shares that suit this one.")] = None,
    test: Annotated[Path | None, Option(help="Report the perplexity of this text.")] = None,
    prune: Annotated[float, Option(help="Drop n-grams that lower the perplexity by less than this share.")] = 0.0,
    vocabulary: Annotated[Path | None, Option(help="A word list or lexicon; other words become <unk>.")] = None,
    verbatim: Verbatim = False, encoding: Encoding = None,
) -> None:
    """Estimate an n-gram language model."""
    from asr.cli.output import describe_lm
    from asr.files.access import parse_number

    if not (out or test):
        raise asr.AsrError("nothing would come of it; give --out for the model, or --test for a perplexity")
    shares = [parse_number(share, "--weights", "a share") for share in weights.split(",")] if weights else []
    _report(out, describe_lm(asr.lm(
        texts, out, order=order, weights=shares, dev=dev, test=test, prune=prune, vocabulary=vocabulary,
        encoding=encoding, verbatim=verbatim,
    )))


@command(reading=INPUTS)
def features(
    context: typer.Context, config: Annotated[str, Argument(help="A config or a model.")], inputs: Inputs,
    out: Annotated[Path, Option(help="A folder, or an .ark, .npz, .npy or .mfc file.")],
    form: Annotated[str | None, Option("--format", help="htk, kaldi, npy or npz.")] = None,
    settings: Settings = None, jobs: Jobs = None, scheduler: Scheduler = None,
) -> None:
    """Write a front end's features."""
    asr.features(
        config, inputs, out, settings=settings or (), format=form, jobs=jobs, scheduler=scheduler, **reading_of(context)
    )
    _report(out, out)


@command(reading=RECORDING)
def plot(
    context: typer.Context,
    model: Annotated[str, Argument(metavar="MODEL", help="A model; or a run's folder, or RUN/SYSTEM.")],
    audio: Annotated[str, Argument(metavar="AUDIO", help="A recording; or, of a run, an utterance's ID or SET/ID.")],
    out: Annotated[Path, Option(help="A .png, .svg or .pdf file, or an .html page that also plays it.")],
    text: Annotated[str | None, Option(help="What was said, in place of a transcript beside the file.")] = None,
    against: Annotated[str | None, Option(metavar="MODEL", help="Also draw this model, or system of the run.")] = None,
    settings: Settings = None,
) -> None:
    """Draw a recording's words, phones, frames and scores. Those of its transcript stand beside them."""
    asr.plot(model, audio, out, text=text, against=against, settings=settings or (), **reading_of(context))
    _report(out, out)


@command()
def compare(
    baseline: Annotated[Path, Argument(metavar="BASELINE", help="A run's folder, or RUN/SYSTEM.")],
    system: Annotated[Path, Argument(metavar="SYSTEM", help="Another.")],
    report: Annotated[Path | None, Option(help="The page. By default, comparison.html in the second run.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show which utterances a system has mended and broken, and where its errors have gone."""
    from asr.base.errors import log
    from asr.cli.output import describe_changes
    from asr.recipe.folder import run_folder

    report = report or (run_folder(system) or system) / "comparison.html"
    found = asr.compare(baseline, system, report if run_folder(system) else None)
    _report(report, json.dumps(found) if as_json else "\n\n".join(map(describe_changes, found)))
    log.info("open %s for more, and to listen", report)


@command("import")
def import_(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="HTK's MMFs, features or labels.")], out: Out,
    ctc: Annotated[bool, Option("--ctc", help="SOURCE is a CTC network: hub name, folder or tokens.")] = False,
    lm: Annotated[str | None, Option(metavar="english|FILE", help="With --ctc: a model, ARPA or text.")] = None,
    shift_ms: Annotated[float | None, Option(help="With --ctc: the step between its frames, if not 20.")] = None,
    blank: Annotated[str | None, Option(metavar="TOKEN", help="With --ctc: its blank, if oddly named.")] = None,
    config: Annotated[Path | None, Option(help="The HCopy configuration of the model's features.")] = None,
    lexicon: Lexicon = None, grammar: Grammar = None,
    tied_list: Annotated[Path | None, Option(help="A model list with logical and physical names.")] = None,
    sample_rate: Annotated[int | None, Option(help="Of the model, if the configuration does not say.")] = None,
    encoding: Encoding = None,
) -> None:
    """Import a CTC network; or an HTK model, features or labels."""
    of_ctc: dict[str, Any] = {"lm": lm, "shift_ms": shift_ms, "blank": blank}
    of_htk: dict[str, Any] = {"config": config, "grammar": grammar, "tied_list": tied_list, "sample_rate": sample_rate}
    for name in (name.replace("_", "-") for name, value in (of_htk if ctc else of_ctc).items() if value is not None):
        raise asr.AsrError(f"--{name} is for HTK's models; remove it" if ctc else f"--{name} needs --ctc; add that")
    if ctc and len(sources) > 1:
        raise asr.AsrError(f"--ctc imports one network, and {len(sources)} sources were named; give one")
    if ctc:
        asr.import_ctc(sources[0], out, lexicon=lexicon, **of_ctc)
    else:
        asr.import_htk(sources, out, lexicon=lexicon, **of_htk)
    _report(out, out)


@command()
def export(
    source: Annotated[str, Argument(help="A model, features (.npy, .npz, .ark) or a transcript file.")], out: Out,
    kind: Annotated[str, Option(help="Parameter kind of exported features.")] = "USER",
    shift_ms: Annotated[float | None, Option(help="Their frame shift, unless `asr features` wrote them.")] = None,
    encoding: Encoding = None,
) -> None:
    """Export a model, features or labels to HTK."""
    asr.export_htk(source, out, kind=kind, shift_ms=shift_ms)
    _report(out, out)


@command()
def info(
    target: Annotated[str, Argument(help="A model, config or recipe.")], settings: Settings = None,
    encoding: Encoding = None,
) -> None:
    """Describe a model, a config or a recipe. Every default is filled in."""
    import yaml

    from asr.cli.output import shortened

    content = asr.info(target, settings=settings or ())
    content = shortened(content) if "words" in content else content  # a config must stay valid
    print(yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110), end="")


@command()
def cache(
    clear: Annotated[bool, Option("--clear", help="Remove all that can be made again.")] = False,
    downloads: Annotated[bool, Option("--downloads", help="With --clear: downloaded corpora too.")] = False,
) -> None:
    """Show what the cache holds, or clear it. What a running command uses stays."""
    from asr.cli.output import describe_cache
    from asr.files.housekeeping import trim

    if downloads and not clear:
        raise asr.AsrError("--downloads says what --clear removes; give both")
    if clear:
        trim(0, downloads)
    print(describe_cache())


@command("list")
def list_() -> None:
    """List the built-in recipes, configs, corpora and models."""
    for kind, entries in asr.builtins().items():
        width = max(map(len, entries)) + 2
        print(f"{kind}:", *(f"  {name:<{width}}{line}" for name, line in entries.items()), sep="\n")

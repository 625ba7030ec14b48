"""Making models and results: prepare, check, train, adapt, run."""

import shlex
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from asr.api.arguments import PathLike, Settings, optional_path, read_data, read_inputs, reading_options, setting_texts
from asr.api.boundaries import with_users_boundaries
from asr.api.model import Model, ModelLike, is_model, load
from asr.base.errors import AsrError, log
from asr.corpus.forms import warn_if_unused
from asr.corpus.prepared import Source
from asr.corpus.utterance import Corpus, uncut
from asr.files.ledger import plan_files, plan_folder, refuse_inside
from asr.files.pipes import as_file
from asr.model.file import save_guesses
from asr.recipe.corpora import corpus_module, write_sets
from asr.recipe.evaluation import Evaluator, require_transcripts
from asr.recipe.separation import Separation
from asr.recipe.spec import load_config, load_recipe
from asr.recipe.tuning import is_tuned, tune
from asr.runtime import plugin_files
from asr.runtime.command import command
from asr.runtime.workers import start_workers
from asr.training.check import check_against
from asr.training.enrol import adapt_model
from asr.training.schedule import inspect, train_model


@command
def prepare(corpus: str, source: PathLike | None = None, *, out: PathLike, **reading: Any) -> dict[str, Path]:
    """Write each set of a built-in corpus as a Kaldi data directory.

    Parameters
    ----------
    corpus
        Its name, as `builtins` lists it.
    source
        Where its files are. An open corpus is otherwise looked for in ASR_CORPORA, and then downloaded.
    out
        The folder that gets a subfolder for each set.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    The directories, by the names of their sets.

    Examples
    --------
    >>> sets = asr.prepare("timit", "timit", out="timit-data")
    >>> (sets["train"] / "wav.scp").is_file()
    True
    """
    folder, (options, allow_commands) = optional_path(source), reading_options(reading)
    refuse_inside(Path(out), [folder])
    plan_folder(Path(out))
    prepared = corpus_module(corpus).prepare(Source(folder, options, allow_commands))
    warn_if_unused(options, prepared.sets.values())
    return write_sets(prepared, Path(out), folder)


@command
def check(
    data: PathLike, config: ModelLike | None = None, *, settings: Settings = (), jobs: int | None = None, **reading: Any
) -> list[str]:
    """Find every fault of a corpus, without training.

    Parameters
    ----------
    data
        A corpus in any form.
    config
        The system that it is meant to train, or the model that is to align it.
        By default "phones" if a lexicon lies beside the data, else "words".
    settings
        Changes to its keys: {"search.beam": 300}, or ["search.beam=300"].
    jobs
        Threads. By default, all cores.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    A line for each fault, with its place and its cure.

    Examples
    --------
    >>> asr.check("my-recordings")
    []
    """
    corpus = read_data(data, reading)
    with start_workers(jobs) as workers:
        if config and (isinstance(config, Model) or is_model(config)):
            corpus, findings = check_against(load(config, settings=settings)._core, corpus, workers)
        else:
            texts = ["frontend.condition=null"] * (not config) + setting_texts(settings)  # so that features will do
            system = load_config(str(config or ("phones" if corpus.lexicon else "words")), texts)
            _, corpus, findings = inspect(system, corpus, workers)
    speakers = len({utterance.speaker for utterance in corpus.utterances} - {""})
    words = [word for utterance in corpus.utterances for word in utterance.words or ()]
    sizes = len(corpus.utterances), findings.seconds, speakers, len(words), len({word.casefold() for word in words})
    log.info("%d utterances, %.1f s, %d named speakers, %d words of %d kinds", *sizes)
    return findings.listing()


@command
def train(
    config: PathLike,
    data: PathLike,
    out: PathLike | None = None,
    *,
    dev: PathLike | None = None,
    lexicon: PathLike | None = None,
    settings: Settings = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Model:
    """Check a corpus, and train a system on it.

    Parameters
    ----------
    config
        A YAML file, or the name of a built-in config.
    data
        A corpus in any form.
    out
        Where to save the model.
    dev
        A corpus on which the config's `tune` values are tried.
    lexicon
        A pronunciation dictionary, in place of the one beside the data.
    settings
        Changes to its keys: {"search.beam": 300}, or ["search.beam=300"].
    jobs
        Threads. By default, all cores.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    The `Model`.

    Examples
    --------
    >>> model = asr.train("baseline-tuned", "my-recordings", settings={"training.states.word": 12})
    >>> asr.info(model)["words"]
    ['four', 'one', 'three', 'two']
    """
    _plan_model(out)
    dictionary = setting_texts({"lexicon.file": as_file(lexicon).absolute()} if lexicon else {})
    system = load_config(str(config), setting_texts(settings) + dictionary)
    if lexicon and system.lexicon.units != "phones":
        raise AsrError(f"--lexicon: the units of {config} are {system.lexicon.units}; use a config such as `phones`")
    corpus = read_data(data, reading)
    development = read_inputs(dev, reading, by_cues=True) if dev else None
    if development and is_tuned(system):
        require_transcripts(development)
        if overlap := Separation().overlap(corpus, development):
            log.warning("the training and development data share %s, so tuning will flatter them", overlap)
    with start_workers(jobs, scheduler) as workers:
        if development and is_tuned(system):
            training = partial(train_model, corpus=corpus, workers=workers)
            tuning = tune(system, training, [development], Evaluator(workers))
            for warning in tuning.warnings:
                log.warning("%s", warning)
            log.info("tuned to %s: %.2f%% error on %s", tuning, tuning.trials[0]["error_rate"], dev)
            system = system.with_values(tuning.values)
        elif development:
            log.warning("the config has no `tune` section, so the development data was not used")
        trained = train_model(system, corpus, workers)
    model = _saved(Model(trained), out)
    if out:
        save_guesses(trained, Path(out))
    return model


@command
def adapt(
    model: ModelLike,
    data: PathLike,
    out: PathLike | None = None,
    *,
    prior_frames: float = 10.0,
    boundaries: bool = False,
    jobs: int | None = None,
    **reading: Any,
) -> Model:
    """Move a model's means towards a few transcribed recordings, by MLLR and then MAP.

    If the model has a network, that is trained a little further on them too, which needs no PyTorch. If the
    recordings have corrected times of words or phones, the model also learns a shift for each kind of boundary.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits".
    data
        A corpus of one voice or one microphone.
    out
        Where to save the new model.
    prior_frames
        MAP's tau: the frames that a Gaussian must see to move halfway.
    boundaries
        Learn only those shifts. The recordings may then be of any voices.
    jobs
        Threads. By default, all cores.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    The new `Model`. The given one stays as it is.

    Examples
    --------
    >>> anna = asr.adapt("mine.asr", "my-recordings/anna")
    >>> asr.decode(anna, "my-recording.wav")[0].text
    'three one four'
    """
    if not 0 < prior_frames < float("inf"):
        raise AsrError(f"prior_frames is {prior_frames}; give a positive number such as 10")
    _plan_model(out)
    loaded, utterances = load(model), read_inputs(data, reading, by_cues=True).utterances
    with start_workers(jobs) as workers:
        core = loaded._core if boundaries else adapt_model(loaded._core, utterances, prior_frames, workers)
        shifted = with_users_boundaries(core, uncut(Corpus(utterances), keeps_turns=True).utterances, workers)
    if boundaries and not shifted:
        raise AsrError(
            f"{data}: has no corrected times; put a TextGrid or ELAN file with word or phone tiers by the audio"
        )
    return _saved(Model(shifted or core), out)


def _plan_model(out: PathLike | None) -> None:
    if out is not None:
        plan_files([Path(out)])


def _saved(model: Model, out: PathLike | None) -> Model:
    if out:
        model.save(out)
    return model


@command
def run(
    recipe: PathLike,
    out: PathLike | None = None,
    *,
    corpus: PathLike | None = None,
    only: Sequence[str] = (),
    settings: Settings = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Train, tune and test each system of a recipe, and write its tables and its report.

    Parameters
    ----------
    recipe
        A YAML file, or the name of a built-in recipe.
    out
        The run's folder. By default, runs/ and the recipe's name.
    corpus
        Where the data is, for a recipe that cannot download it.
    only
        Run just these systems.
    settings
        Changes to its keys, or to those of all its systems: {"search.beam": 300}, or ["search.beam=300"].
    jobs
        Threads. By default, all cores.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    The content of its results.json.

    Examples
    --------
    >>> results = asr.run("own", "runs/example", corpus="my-recordings", settings={"tune": None})
    >>> [(row["system"], row["test"], row["error_rate"] < 10) for row in results["rows"]]
    [('words', 'test', True)]
    """
    from asr.recipe.runner import run_recipe

    name, texts, only = as_file(recipe).stem, setting_texts(settings), [only] if isinstance(only, str) else only
    spec, folder = load_recipe(str(recipe), texts), Path(out or Path("runs", name))
    flags = [("--corpus", corpus), *(("--only", system) for system in only), *(("--set", text) for text in texts)]
    flags += [(f"--{key.replace('_', '-')}", value) for key, value in reading.items() if key != "tiers"]
    flags += [("--tier", tier) for tier in reading.get("tiers", ())]
    flags += [("--plugin", plugin.path) for plugin in plugin_files.loaded.values()]
    given = [(flag, value) for flag, value in flags if value is not None and value is not False]
    line = shlex.join(["asr", "run", str(recipe), *(str(word) for flag in given for word in flag if word is not True)])
    source = Source(optional_path(corpus), *reading_options(reading))
    with start_workers(jobs, scheduler) as workers:
        results = run_recipe(name, spec, folder, source, only, workers, line)
    log.info("results are in %s; open %s", folder, folder / "report.html")
    return results

"""Making models and results: prepare, check, train, adapt, run."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asr.api.arguments import PathLike, Settings, read_data, read_inputs, reading_options, setting_texts
from asr.api.model import Model, ModelLike, load
from asr.base.errors import AsrError, log
from asr.base.files import refuse_inside
from asr.base.workers import start_workers
from asr.corpus.prepared import Source
from asr.recipe.corpora import corpus_module, write_sets
from asr.recipe.evaluation import Evaluator, configured, is_tuned
from asr.recipe.spec import load_config, load_recipe
from asr.recogniser.modelfile import save_guesses
from asr.training.enrol import adapt_model
from asr.training.schedule import inspect, train_model


def prepare(corpus: str, source: PathLike | None = None, *, out: PathLike, **reading: Any) -> dict[str, Path]:
    """Write each set of a built-in corpus as a Kaldi data directory. Returns the directories by set name."""
    folder = None if source is None else Path(source)
    refuse_inside(Path(out), [folder])
    return write_sets(corpus_module(corpus).prepare(Source(folder, *reading_options(reading))), Path(out))


def check(
    data: PathLike, config: PathLike | None = None, *, settings: Settings = (), jobs: int | None = None, **reading: Any
) -> list[str]:
    """Every fault of a corpus. `config` is by default `phones` if a lexicon lies beside the data, else `words`."""
    corpus = read_data(data, reading)
    system = load_config(str(config or ("phones" if corpus.lexicon else "words")), setting_texts(settings))
    with start_workers(jobs) as workers:
        _, findings = inspect(system, corpus, workers)
    speakers = len({utterance.speaker for utterance in corpus.utterances} - {""})
    words = [word for utterance in corpus.utterances for word in utterance.words or ()]
    sizes = len(corpus.utterances), findings.seconds, speakers, len(words), len({word.casefold() for word in words})
    log.info("%d utterances, %.1f s, %d named speakers, %d words of %d kinds", *sizes)
    return findings.listing()


def train(
    config: PathLike,
    data: PathLike,
    out: PathLike | None = None,
    *,
    dev: PathLike | None = None,
    settings: Settings = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Model:
    """Check a corpus, train a system on it, and save it if `out` is given. With `dev`, its `tune` values are tried."""
    system, corpus = load_config(str(config), setting_texts(settings)), read_data(data, reading)
    development = read_inputs(dev, reading) if dev else None
    with start_workers(jobs, scheduler) as workers:
        trained = train_model(system, corpus, workers)
        if development and is_tuned(system):
            best = Evaluator(workers).tune(system, trained, [development])[0]
            log.info("tuned to %s: %.2f%% error on %s", best["values"], best["error_rate"], dev)
            trained = configured(trained, system.with_values(best["values"]))
        elif development:
            log.warning("the config has no `tune` section, so the development data was not used")
    model = _saved(Model(trained), out)
    if out:
        save_guesses(trained, Path(out))
    return model


def adapt(
    model: ModelLike,
    data: PathLike,
    out: PathLike | None = None,
    *,
    prior_frames: float = 10.0,
    jobs: int | None = None,
    **reading: Any,
) -> Model:
    """Move a model's means towards a few transcribed recordings, by MLLR and then MAP.

    `prior_frames` is MAP's tau: the frames that a Gaussian must see to move halfway.
    """
    if not 0 < prior_frames < float("inf"):
        raise AsrError(f"prior_frames is {prior_frames}; give a positive number such as 10")
    utterances = read_inputs(data, reading).utterances
    with start_workers(jobs) as workers:
        return _saved(Model(adapt_model(load(model)._core, utterances, prior_frames, workers)), out)


def _saved(model: Model, out: PathLike | None) -> Model:
    if out:
        model.save(out)
    return model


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
    """Run a recipe into `out` (by default runs/<recipe>), and return the content of its results.json."""
    from asr.recipe.runner import run_recipe

    name, texts, only = Path(recipe).stem, setting_texts(settings), [only] if isinstance(only, str) else only
    spec, folder = load_recipe(str(recipe), texts), Path(out or Path("runs", name))
    flags = [("--corpus", corpus), *(("--only", system) for system in only), *(("--set", text) for text in texts)]
    flags += [(f"--{key.replace('_', '-')}", value) for key, value in reading.items() if key != "allow_commands"]
    words = [str(word) for flag in flags if flag[1] is not None for word in flag]
    command = shlex.join(
        ["asr", "run", str(recipe), *words, *["--allow-commands"][: bool(reading.get("allow_commands"))]]
    )
    source = Source(None if corpus is None else Path(corpus), *reading_options(reading))
    with start_workers(jobs, scheduler) as workers:
        results = run_recipe(name, spec, folder, source, only, workers, command)
    log.info("results are in %s; open %s", folder, folder / "report.html")
    return results

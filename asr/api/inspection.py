"""Looking at things: info, builtins."""

from typing import Any

from asr.api.arguments import Settings, setting_texts
from asr.api.model import Model, ModelLike, is_model, load
from asr.grammar.sentences import Grammar
from asr.model.file import builtin_models
from asr.runtime.command import command


@command
def info(target: ModelLike, *, settings: Settings = ()) -> dict[str, Any]:
    """Say what a model holds, or what a config or a recipe comes to with every default filled in.

    Parameters
    ----------
    target
        A `Model`, a file, or a built-in name.
    settings
        Changes to its keys: {"search.beam": 300}, or ["search.beam=300"].

    Returns
    -------
    Plain lists and dicts, as `asr info` prints them.

    Examples
    --------
    >>> asr.info("digits")["sample_rate"]
    8000
    >>> asr.info("baseline")["frontend"]["placer"]
    {'type': 'fixed', 'shift_ms': 10.0}
    """
    if not isinstance(target, Model) and not is_model(target):
        from asr.recipe.spec import load_either

        return load_either(str(target), setting_texts(settings)).plain()
    model = load(target, settings=settings)._core
    mixtures = model.hmms.mixtures
    return {
        "description": model.config.get("description", ""),
        "sample_rate": model.frontend.options.sample_rate,
        "parameter_kind": str(model.frontend.kind),
        "words": list(model.lexicon.entries),
        "units": list(model.hmms.units),
        "context": "triphones" if model.hmms.tying.uses_context else "none",
        "states": len(mixtures),
        "gaussians": len(mixtures.weights) if mixtures.columns else 0,
        "dimensions": mixtures.columns,
        "rate_sets": len(model.rival_sets()),
        "network": None,
        **{name: facts for name, part in model.components.items() if (facts := part.described())},
        "training_passes": len(model.history),
        "language": model.sentences.text if isinstance(model.sentences, Grammar) else "n-gram model",
        "ngrams": [] if isinstance(model.sentences, Grammar) else model.sentences.model.counts,
        "guessed_words": len(model.lexicon.guessed),
        "frontend": model.frontend.options.plain(),
        "adaptation": model.adaptation.plain(),
        "search": model.search.plain(),
    }


def builtins() -> dict[str, dict[str, str]]:
    """List what comes with the package.

    Returns
    -------
    For each of "recipes", "configs", "corpora" and "models": the names, each with a line about it.

    Examples
    --------
    >>> sorted(asr.builtins()["models"])
    ['digits', 'english']
    """
    from asr.recipe import yamltree
    from asr.recipe.corpora import corpus_names, corpus_summary

    def described(kind: str) -> dict[str, str]:
        return {name: yamltree.read(path).plain()["description"] for name, path in yamltree.builtin_files(kind).items()}

    return {
        "recipes": described("recipes"),
        "configs": described("configs"),
        "corpora": {name: corpus_summary(name) for name in corpus_names()},
        "models": {name: info(path)["description"] for name, path in builtin_models().items()},
    }

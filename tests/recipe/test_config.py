import pytest
from toy import write_lines

import asr
from asr.recipe.spec import load_config, load_recipe
from asr.stages import Placer


@pytest.mark.parametrize("kind", ["configs", "recipes"])
def test_everything_built_in_is_valid(kind):
    names = asr.builtins()[kind]
    load = load_config if kind == "configs" else load_recipe
    assert len(names) > 10 and all(load(name).description == line for name, line in names.items())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["extends: baseline", "search:", "  penalt: -3"], "my.yaml:3: search.penalt: .*did you mean 'penalty'"),
        (["frontend:", "  placer:", "    type: snr-energi"], "my.yaml:3: .*did you mean 'snr-energy'"),
        (
            ["training:", "  schedule:", "  - {type: estimate}", "  - {type: split, gausians: 2}"],
            "my.yaml:4: .*'gaussians'",
        ),
        (["training:", "  schedule:", "  - {type: split, total: 0}"], "my.yaml:3: .*total: .*greater"),
        (["search:", "  beam: wide"], "my.yaml:2: search.beam: .*number"),
        (["search:", "  penalty: .nan"], "my.yaml:2: "),
        (["search: {}", "search: {}"], "my.yaml:2: this key is repeated"),
        (["search:", "\tbeam: 1"], "my.yaml:2: .*spaces, not tabs"),
        (["", "extends: baselin"], "my.yaml:2: .*did you mean 'baseline'"),
        (["extends: my.yaml"], "extends itself"),
        (["tune:", "  search.penalti: [1]"], "my.yaml:1: .*did you mean 'penalty'"),
        (["- a list"], "should be a mapping"),
        (["search: !!python/object/apply:os.getcwd []"], "my.yaml:1: the tag .* is not allowed"),
        (["a: " + "[" * 5000 + "]" * 5000], "nested deeper than the limit"),
        (
            ["a0: &a0 [x, x]", *(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]" for n in range(25))],
            "expands past the limit",
        ),
        (["a: &a [*a]"], "expands past the limit"),
        (["# padding"] * 200_000, "limit of 1 MiB"),
        (["frontend: {placer: {shift_ms: 0.001}}"], "my.yaml:1: .*shift_ms"),
        (["frontend: {dynamics: {windows: [1000000]}}"], "my.yaml:1: .*windows"),
        (
            ["tune:", *(f"  search.{key}: {[*range(1, 101)]}" for key in ("beam", "penalty", "lm_scale", "word_beam"))],
            "100,000,000 comb",
        ),
        (["training: {schedule: [{type: rates, sets: [[1]]}], then: [{type: estimate}]}"], "make it the last step"),
    ],
    ids=range(21),
)
def test_a_faulty_config_names_the_line_and_the_cure(tmp_path, lines, message):
    with pytest.raises(asr.AsrError, match=message):
        load_config(str(write_lines(tmp_path / "my.yaml", lines)))


def test_a_fault_in_a_parent_names_the_parent(tmp_path):
    write_lines(tmp_path / "base" / "parent.yaml", ["extends: baseline", "frontent: {}"])
    with pytest.raises(asr.AsrError, match=r"parent\.yaml:2: .*'frontend'"):
        load_config(str(write_lines(tmp_path / "my.yaml", ["extends: base/parent.yaml"])))


def test_systems_combine_and_paths_start_from_their_file(tmp_path):
    lines = ["extends: [vfr, ss, mfcc]", "lexicon: {file: words.dic, whole_words: [no, on]}", "search: {beam: 1e3}"]
    config = load_config(str(write_lines(tmp_path / "my.yaml", lines)))
    stages = config.frontend.placer, config.frontend.enhancer, config.frontend.analyser, config.frontend.dynamics
    assert [stage.type for stage in stages] == ["snr-energy", "subtraction", "mfcc", "deltas"]
    assert config.frontend.frame_ms == 20
    assert (config.lexicon.file, config.lexicon.whole_words, config.search.beam) == (
        tmp_path / "words.dic",
        ("no", "on"),
        1000,
    )


def test_settings_reach_lists_stages_and_single_systems():
    config = load_config("baseline", ["training.schedule.4.passes=1", "frontend.placer.type=steady"])
    assert (config.training.schedule[4].passes, config.frontend.placer.shift_ms) == (1, 1)
    recipe = load_recipe("vfr", ["search.beam=99", "systems.baseline-tuned.search.penalty=-7"])
    assert {system.search.beam for system in recipe.systems.values()} == {99}
    assert (recipe.systems["baseline-tuned"].search.penalty, recipe.systems["vfr"].search.penalty) == (-7, 0)
    assert (
        not recipe.systems["baseline-tuned"].tune["search.penalty"]
        and recipe.systems["vfr-tuned"].tune["search.penalty"]
    )
    with pytest.raises(asr.AsrError, match=r"--set search\.bean.*did you mean 'beam'"):
        load_config("baseline", ["search.bean=1"])


class EveryOther(Placer):
    type: str = "every-other"
    first: int = 0

    def place(self, samples, rate, length):
        return self.grid(samples, rate, length)[self.first :: 2]


def test_a_stage_of_the_users_own(speech):
    found = asr.features(
        "baseline", speech.rows[0][1], settings={"frontend.placer": {"type": "every-other", "first": 1}}
    )
    assert next(iter(found.values())).times[:2].tolist() == [0.01, 0.03]


def test_the_public_names_are_these():
    names = (
        "AsrError Features Hypothesis Mark Model Stream adapt align builtins check compare decode export_htk features"
    )
    assert asr.__all__ == f"{names} import_ctc import_htk info lm load mix plot prepare run score train".split()
    assert all(callable(getattr(asr, name)) for name in asr.__all__)

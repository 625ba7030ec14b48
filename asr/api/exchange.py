"""HTK's models, features and labels, in and out. What a file is, is told by its content."""

from pathlib import Path

from asr.api.arguments import Inputs, PathLike, paths
from asr.api.model import Model, ModelLike, is_model, load
from asr.base.command import command
from asr.base.errors import AsrError
from asr.base.files import read_head, read_lines, read_text, write_text
from asr.base.ledger import note_inputs, plan_files
from asr.corpus.forms.common import audio_files, is_feature_file
from asr.corpus.forms.folder import unique_names
from asr.corpus.utterance import clean_id
from asr.formats.binary_mmf import is_binary_mmf
from asr.formats.feature_files import read_feature_files, write_feature_files
from asr.formats.htk_features import HtkFeatures, is_kind, read_features
from asr.formats.htk_labels import format_mlf, parse_labels
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry
from asr.formats.suffixes import refuse_other_format
from asr.formats.transcripts import WRITERS, read_transcripts
from asr.recogniser.htk_export import export_model
from asr.recogniser.htk_import import import_model


@command
def import_htk(
    sources: Inputs,
    out: PathLike | None = None,
    *,
    config: PathLike | None = None,
    lexicon: PathLike | None = None,
    grammar: PathLike | None = None,
    tied_list: PathLike | None = None,
    sample_rate: int | None = None,
) -> Model | None:
    """Read HTK's models, features or labels. Their content says which they are.

    Parameters
    ----------
    sources
        MMFs, feature files, or MLF and .lab files; or folders of them.
    out
        What to write: a model file; .ark, .npz or .npy for features; Kaldi text, .trn, .ctm or .json for labels.
    config
        For a model: HCopy's configuration. Without it the model takes only feature files.
    lexicon
        Its dictionary.
    grammar
        Its grammar, in HParse's notation or as SLF.
    tied_list
        Its list of HMMs, if some names share one.
    sample_rate
        The rate of its audio in Hz, if the configuration does not say.

    Returns
    -------
    The `Model`, if the sources are MMFs.

    Examples
    --------
    >>> asr.export_htk("mine.asr", "htk")
    >>> model = asr.import_htk("htk/hmmdefs", lexicon="htk/dict", grammar="htk/network")
    >>> asr.info(model)["gaussians"] == asr.info("mine.asr")["gaussians"]
    True
    """
    files = [file for path in paths(sources) for file in (audio_files(path) if path.is_dir() else [path])]
    if not files:
        raise AsrError(f"{sources}: holds nothing to import; name MMF, feature or label files")
    note_inputs(files)
    kind = _kind_of_source(files[0])
    if kind == "mmf":
        plan_files([Path(out)] if out is not None else [])
        given = [None if path is None else Path(path) for path in (config, lexicon, grammar, tied_list)]
        model = Model(import_model(files, given[0], given[1], given[2], given[3], sample_rate))
        if out:
            model.save(out)
        return model
    if out is None:
        raise AsrError("features and labels are imported into a file; give `out`")
    note_inputs(paths([path for path in (config, lexicon, grammar, tied_list) if path]))
    if kind == "features":
        names = {file: clean_id(name) for file, name in unique_names(files, Path()).items()}
        items = ((name, read_features(file)) for file, name in names.items())
        write_feature_files(Path(out), items, list(names.values()), None, "npy")
    elif kind == "mlf":
        _write_labels(Path(out), [entry for file in files for entry in read_transcripts(file)])
    elif kind == "labels" or files[0].suffix.lower() in (".lab", ".rec"):
        _write_labels(Path(out), [parse_labels(file.stem, str(file), read_lines(file)) for file in files])
    else:
        raise wrong_kind(files[0], kind, "an MMF, an HTK feature file, an MLF or a .lab file; check the path")
    return None


def _kind_of_source(path: Path) -> str:
    if is_feature_file(path):
        return "features"
    return "mmf" if is_binary_mmf(read_head(path)) else kind_of_text(read_text(path), path)


def _write_labels(out: Path, entries: list[Entry]) -> None:
    refuse_other_format(out, [".txt", *(f".{name}" for name in WRITERS)])
    plan_files([out])
    kind = out.suffix[1:].lower()
    if kind == "ctm" and (bare := [entry for entry in entries if entry.words and not entry.marks]):
        raise AsrError(f"{bare[0].where}: these labels have no times, which a CTM needs; write .trn or .txt instead")
    write_text(out, WRITERS.get(kind, WRITERS["text"])(entries))


@command
def export_htk(source: ModelLike, out: PathLike, *, kind: str = "USER", shift_ms: float = 10.0) -> None:
    """Write a model, transcripts or features in HTK's formats.

    Parameters
    ----------
    source
        A model, a transcript file, or features as .npy, .npz or .ark.
    out
        A folder for a model or for features, and an .mlf for transcripts.
    kind
        The parameter kind in the headers of feature files, such as MFCC_E_D_A.
    shift_ms
        The frame shift in those headers.

    Examples
    --------
    >>> asr.export_htk("mine.asr", "for-htk")
    >>> sorted(Path("for-htk/models.list").read_text().split())
    ['four', 'one', 'sil', 'sp', 'three', 'two']
    """
    if not isinstance(source, Model) and Path(source).suffix.lower() in (".npy", ".npz", ".ark"):
        if not is_kind(kind) or {"C", "K"} & set(kind.split("_")) or not 0 < shift_ms < 1e5:
            raise AsrError(f"'{kind}' at {shift_ms} ms cannot be written; give a kind such as USER or MFCC_E_D_A")
        matrices = read_feature_files(Path(source))
        items = ((name, HtkFeatures(values, shift_ms / 1000, kind)) for name, values in matrices.items())
        write_feature_files(Path(out), items, list(matrices), "htk")
    elif isinstance(source, Model) or is_model(source):
        export_model(load(source)._core, Path(out))
    else:
        entries = read_transcripts(Path(source))
        if len({entry.id for entry in entries}) < len(entries):
            raise AsrError(f"{source}: an id recurs, as with segments or channels; an MLF needs each id once")
        refuse_other_format(Path(out), [".mlf"])
        plan_files([Path(out)])
        write_text(Path(out), format_mlf(entries, "lab"))

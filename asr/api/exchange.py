"""HTK's models, features and labels, in and out. What a file is, is told by its content."""

from pathlib import Path

from asr.api.arguments import Inputs, PathLike, optional_path, paths
from asr.api.model import Model, ModelLike, is_model, load
from asr.audio.recording import Audio
from asr.base.errors import AsrError, log
from asr.corpus.forms.common import audio_files, is_feature_file
from asr.corpus.forms.folder import unique_names
from asr.corpus.utterance import clean_id
from asr.files.access import read_head, read_lines, read_text, write_text
from asr.files.ledger import note_inputs, plan_files, plan_folder
from asr.files.pipes import as_file
from asr.formats.feature_files import list_matrices, matrix_format, read_matrix, write_feature_files
from asr.formats.htk_features import HtkFeatures, is_kind, read_features
from asr.formats.htk_labels import format_mlf, parse_labels
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry
from asr.formats.suffixes import refuse_other_format
from asr.formats.transcripts import WRITERS, read_transcripts
from asr.frontend.stored import frame_shift
from asr.htk.binary_mmf import is_binary_mmf
from asr.htk.exporting import export_model
from asr.htk.importing import import_model
from asr.runtime.command import command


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
    encoding: str | None = None,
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
    encoding
        The code page of text that is not Unicode, such as "cp1251".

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
        given = list(map(optional_path, (config, lexicon, grammar, tied_list)))
        model = Model(import_model(files, given[0], given[1], given[2], given[3], sample_rate))
        if out:
            model.save(out)
        return model
    if out is None:
        raise AsrError("features and labels are imported into a file; give `out`")
    note_inputs(paths([path for path in (config, lexicon, grammar, tied_list) if path]))
    flags = ("--config", "--lexicon", "--grammar", "--tied-list", "--sample-rate")
    if unused := [flag for flag, value in zip(flags, (config, lexicon, grammar, tied_list, sample_rate)) if value]:
        log.warning("%s can have no effect, since %s is not a model", " and ".join(unused), files[0])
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
    if is_feature_file(path) and not matrix_format(path):
        return "features"
    return "mmf" if is_binary_mmf(read_head(path)) else kind_of_text(read_text(path), path)


def _write_labels(out: Path, entries: list[Entry]) -> None:
    refuse_other_format(out, [".txt", *(f".{name}" for name in WRITERS)])
    plan_files([out])
    kind = out.suffix[1:].lower()
    if kind == "ctm" and (bare := [entry for entry in entries if entry.words and not entry.marks]):
        raise AsrError(f"{bare[0].where}: these labels have no times, which a CTM needs; write .trn or .txt instead")
    ordered = sorted(entries, key=lambda entry: entry.id) if kind == "ctm" else entries
    write_text(out, WRITERS.get(kind, WRITERS["text"]).whole(ordered))


@command
def export_htk(
    source: ModelLike, out: PathLike, *, kind: str = "USER", shift_ms: float | None = None, encoding: str | None = None
) -> None:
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
        The frame shift in those headers. It is needed unless `features` wrote the source.
    encoding
        The code page of transcripts that are not Unicode, such as "cp1251".

    Examples
    --------
    >>> asr.export_htk("mine.asr", "for-htk")
    >>> sorted(Path("for-htk/models.list").read_text().split())
    ['four', 'one', 'sil', 'sp', 'three', 'two']
    """
    path = None if isinstance(source, Model) else as_file(source)
    if path and (matrix_format(path) or path.suffix.lower() in (".npy", ".npz", ".ark")):
        _export_features(path, Path(out), kind.upper(), shift_ms)
        return
    if (kind, shift_ms) != ("USER", None):
        log.warning("--kind and --shift-ms have no effect, since they describe features and none are exported")
    if not path or is_model(path):
        plan_folder(Path(out))
        export_model(load(source)._core, Path(out))
    else:
        entries = read_transcripts(path)
        if len({entry.id for entry in entries}) < len(entries):
            raise AsrError(f"{source}: an id recurs, as with segments or channels; an MLF needs each id once")
        refuse_other_format(Path(out), [".mlf"])
        plan_files([Path(out)])
        write_text(Path(out), format_mlf(entries, "lab"))


def _export_features(path: Path, out: Path, kind: str, shift_ms: float | None) -> None:
    shift_ms = 1000 * frame_shift(Audio(str(path), matrix=path.stem), None) if shift_ms is None else shift_ms
    if not is_kind(kind) or {"C", "K"} & set(kind.split("_")) or not 0 < shift_ms < 1e5:
        raise AsrError(f"'{kind}' at {shift_ms} ms cannot be written; give a kind such as USER or MFCC_E_D_A")
    matrices = {name: read_matrix(path, name, offset) for name, offset in list_matrices(path).items()}
    items = ((name, HtkFeatures(values, shift_ms / 1000, kind)) for name, values in matrices.items())
    write_feature_files(out, items, list(matrices), "htk")

"""Take daily correlations made elsewhere into the store."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codawatch import times
from codawatch.config import Volcano
from codawatch.errors import UnreadableFileError, UsageError
from codawatch.files import shown
from codawatch.formats.correlation_files import MANIFEST_NAME
from codawatch.products.dvv.correlating import stacks
from codawatch.products.dvv.correlating.import_reader import ImportReader, NotForUsError, Overrides
from codawatch.products.dvv.queries import imports
from codawatch.products.dvv.queries.imports import Imported, ImportKey
from codawatch.sources.archive import list_files
from codawatch.store import Store
from codawatch.waveforms.queries import surveys


@dataclass
class ImportReport:
    """What came of each file of an import."""

    sources: dict[ImportKey, Path] = field(default_factory=dict)  # the files that were imported
    lags_s: set[tuple[float, float]] = field(default_factory=set)  # their first and last lags
    skipped: list[str] = field(default_factory=list)  # not meant for this import
    failed: list[str] = field(default_factory=list)  # meant for it, but damaged
    twice: list[ImportKey] = field(default_factory=list)  # earlier imports of the same files, as another day or pair


def import_correlations(store: Store, volcano: Volcano, paths: Sequence[Path], overrides: Overrides) -> ImportReport:
    """
    Store the correlations in these files and folders.

    A damaged file costs only itself. If a pair, date or lag axis is in doubt, nothing is stored.
    """
    if overrides.band is not None:
        volcano.band(overrides.band)  # raises if there is no such band
    survey = surveys.load_survey(store, volcano.name)
    reader = ImportReader(volcano, overrides, survey.channels if survey else [])
    report = ImportReport(lags_s=reader.lag_ranges_s)
    imports.save_imports(store, volcano.name, _read_each(reader, paths, report))
    report.twice = _imported_twice(store, volcano, report.sources)
    return report


def remove_imports(store: Store, volcano: Volcano, keys: Iterable[ImportKey]) -> None:
    """Delete imports. The stacks that were made from them say "no data" until their days are correlated again."""
    imports.remove_imports(store, volcano.name, keys, lambda pair: stacks.no_data(0, pair))


def _read_each(reader: ImportReader, paths: Sequence[Path], report: ImportReport) -> Iterator[Imported]:
    """Yield the correlation of each file, and note in the report what came of it."""
    for path in _list_candidates(paths, report):
        entry = reader.manifest_entry(path)
        try:
            imported = reader.read(path, entry)
        except NotForUsError as reason:
            report.skipped.append(f"{shown(path)}: {reason}")
            continue
        except (UnreadableFileError, OSError) as error:
            report.failed.append(f"{shown(path)}: {getattr(error, 'strerror', error)}")
            continue
        key = ImportKey(imported.day, imported.pair, imported.band)
        if key in report.sources:
            raise UsageError(
                f"{shown(report.sources[key])} and {shown(path)} both hold {key.pair} on "
                f"{times.iso_day(key.day)}. If the dates are wrong and the names count days, give --day-one; "
                "if the files are of different filters, import one folder at a time, with --band"
            )
        report.sources[key] = path
        yield imported


def _list_candidates(paths: Sequence[Path], report: ImportReport) -> list[Path]:
    """Return each file at or under these paths once, but no manifest."""
    candidates = []
    for path in paths:
        listing = list_files(path.absolute())
        report.failed += listing.errors
        candidates += [file.path for file in listing.files if file.path.name != MANIFEST_NAME]
    return list(dict.fromkeys(candidates))


def _imported_twice(store: Store, volcano: Volcano, sources: dict[ImportKey, Path]) -> list[ImportKey]:
    """Return the earlier imports of the files that were just read, in the same bands but as another day or pair."""
    origins = {shown(path) for path in sources.values()}
    bands = {key.band for key in sources}
    twice = []
    for key, origin in imports.import_origins(store, volcano.name).items():
        if origin in origins and key.band in bands and key not in sources:
            twice.append(key)
    return twice

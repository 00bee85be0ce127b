"""Which columns a job may read. It is decided from the headers, before any row is read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from numpy.typing import NDArray

from piag_core.data.files import DataFile, TableFile
from piag_core.data.formats import detect
from piag_core.data.options import ReadOptions
from piag_core.data.partitions import PartitionedTable
from piag_core.data.schema import Schema
from piag_core.data.spelling import MISSING, name_key, quote
from piag_core.data.tables.cells import Markers
from piag_core.data.tables.layout import has_names, layout_for_fit, layout_for_prediction, numbered
from piag_core.errors import InputError
from worker_service.policy.rules import Breach, Policy, refuse

Opener: TypeAlias = Callable[[ReadOptions], Sequence[DataFile]]


def words_of(reading: ReadOptions, scored: Schema | None) -> list[str]:
    """The names of columns that the job has brought itself, and so may hear again."""
    words = [reading.label, reading.weight, reading.offset, *reading.ignore, *reading.categorical]
    words += reading.numeric
    if reading.formula:
        words += reading.formula.columns
    if scored is not None:
        words += [scored.label_name, *(column.name for column in scored.columns)]
    return [word for word in words if word]


def clear_columns(
    open_files: Opener, reading: ReadOptions, scored: Schema | None, policy: Policy
) -> list[str]:
    """The names of the columns that the job reads, unless the policy refuses one."""
    if scored is not None and reading.header is None and has_names(scored):
        reading = replace(reading, header=True)  # As the reader will.
    refuse(_marker_breaches(reading))
    refuse(_sheet_breaches(open_files, reading))
    files = open_files(reading)
    refuse(_format_breaches(files, reading))
    refuse(_partition_breaches(files, policy))
    if reading.partition_columns:  # They would pass for a header.
        bare = replace(reading, partition_columns=False)
        refuse(_layout_breaches(open_files(bare), open_files, bare, policy))
    else:
        refuse(_layout_breaches(files, open_files, reading, policy))
    read = [column for file in files for column in _columns_read(file, reading, scored)]
    words = set(map(name_key, words_of(reading, scored)))
    refuse(
        _not_allowed(name, position, name_key(name) in words, reading)
        for position, name in read
        if not policy.allows(name)
    )
    return [name for _, name in read]


def feature_breaches(indices: NDArray[Any], policy: Policy) -> Iterator[Breach]:
    """Features without names are allowed by their indices, as the files write them."""
    if policy.allowed_columns is not None:
        for index in indices.tolist():
            if not policy.allows(str(index)):
                yield Breach("allowed-columns", f"the feature {index} is not allowed")
                return


def _columns_read(
    file: DataFile, reading: ReadOptions, scored: Schema | None
) -> list[tuple[int, str]]:
    if not isinstance(file, TableFile):
        # --label may choose any array of a sparse archive, or any column of its matrix.
        return [(0, reading.label)] if reading.label else []
    if scored is not None and scored.kind != "table":
        positions: Sequence[int] = range(file.n_columns)
    elif scored is not None:
        positions = layout_for_prediction(file, scored, reading).positions
    else:
        positions = layout_for_fit(file, reading).positions
    names = file.header or numbered(file.n_columns)
    return [(position, names[position]) for position in sorted(positions) if names[position]]


def _not_allowed(name: str, position: int, is_named_by_job: bool, reading: ReadOptions) -> Breach:
    """Even the name of such a column stays at the site, unless the job knows it."""
    if is_named_by_job:
        return Breach("allowed-columns", f"the column {quote(name)} is not allowed")
    fix = "name the formula's terms" if reading.formula else f"add --ignore {position + 1}"
    return Breach("allowed-columns", f"column {position + 1} is not allowed, so {fix}")


def _marker_breaches(reading: ReadOptions) -> Iterator[Breach]:
    """Beside the same job without it, a marker such as 61.3 would show the rows that hold it."""
    if not Markers.of(reading.missing_markers).words <= MISSING:
        yield Breach("fail-closed", "--missing-markers may list only the usual markers")


def _sheet_breaches(open_files: Opener, reading: ReadOptions) -> Iterator[Breach]:
    """Another sheet has other rows, even under allowed names. That it exists is not told either."""
    if reading.sheet is None:
        return
    own = [file.name for file in open_files(replace(reading, sheet=None))]
    try:
        is_same = own == [file.name for file in open_files(reading)]  # A name has the sheet's.
    except InputError:
        is_same = False
    if not is_same:
        yield Breach("allowed-columns", "--sheet names another sheet than the site reads by itself")


def _format_breaches(files: Sequence[DataFile], reading: ReadOptions) -> Iterator[Breach]:
    """Cut up as CSV, JSON Lines or XML could have any of its values under an allowed name."""
    if reading.format == "auto":
        return
    try:
        found = {detect(file.path) for file in files}
    except InputError:
        found = {"unknown"}
    # Only between these two can the site's guess be wrong. The columns are checked further on.
    if found - {reading.format} and not found | {reading.format} <= {"csv", "libsvm"}:
        yield Breach("allowed-columns", "--format names another format than the site's files have")


def _partition_breaches(files: Sequence[DataFile], policy: Policy) -> Iterator[Breach]:
    """Paths stay at the site, unless it has listed the columns that may be read."""
    if policy.allowed_columns is None and any(isinstance(f, PartitionedTable) for f in files):
        yield Breach(
            "allowed-columns",
            "--partition-columns reads the names of folders, and the policy does not list them",
        )


def _layout_breaches(
    files: Sequence[DataFile], open_files: Opener, reading: ReadOptions, policy: Policy
) -> Iterator[Breach]:
    """With --header or an odd --delimiter, a job could have a row sent as the columns' names."""
    plain = replace(reading, format="auto", header=None, delimiter=None, encoding=None)
    if plain == reading:
        return
    if policy.allowed_columns and all(isinstance(f, TableFile) and f.header for f in files):
        return  # Only names on the site's own list can pass.
    try:
        is_same = list(map(_layout, open_files(plain))) == list(map(_layout, files))
    except InputError:
        is_same = False
    if not is_same:
        yield Breach(
            "allowed-columns",
            "--format, --header, --delimiter or --encoding gives other columns than the site "
            "finds by itself, and its policy does not list them",
        )


def _layout(file: DataFile) -> object:
    return (file.header, file.n_columns) if isinstance(file, TableFile) else None

"""The shard whose rows come from a worker's files."""

from collections.abc import Sequence

from piag_core.data import prediction, sources
from piag_core.data.description import Description, TargetKind
from piag_core.data.downloads import DOWNLOADS
from piag_core.data.files import DataFile
from piag_core.data.identity import version_of
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.data.slices import Part
from piag_core.data.sources import expand
from piag_core.shard import Plan, Profile
from worker_service.compute.linear_shard import LinearShard


class FileShard(LinearShard):
    """Folders and globs are listed anew each time, since files come and go between jobs."""

    def __init__(self, data: Sequence[str], part: Part, threads: int) -> None:
        super().__init__(
            lambda reading: sources.read_rows(expand(data), reading, part),
            threads,
            version=lambda: version_of(expand(data)),
            check=lambda reading: sources.check_columns(expand(data), reading),
            load_scored=self._read_for_scoring,
        )
        self._data, self._part = data, part

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        with DOWNLOADS:
            return super().describe(reading, target)

    def prepare(self, plan: Plan) -> Profile:
        with DOWNLOADS:  # A plan may have the rows read again.
            return super().prepare(plan)

    def open(self, reading: ReadOptions) -> list[DataFile]:
        """The files as these options find them. No row is read."""
        indexed, tables = sources.open_files(expand(self._data), reading)
        return [*indexed, *tables]

    def _read_for_scoring(self, schema: Schema, reading: ReadOptions) -> prediction.ScoringRows:
        with DOWNLOADS:
            return prediction.read_for_scoring(expand(self._data), schema, reading, self._part)

"""What a Delta Lake table holds now, according to its log."""

import json
import re
import tempfile
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import deltalake
import pyarrow as pa

from piag_core.data.listing import DELTA_LOG
from piag_core.data.urls import is_url, remote_file_system, shown, version_in
from piag_core.errors import InputError

_UNDERSTOOD = frozenset(
    {"columnMapping", "deletionVectors"}  # If they are allowed, and not in use.
    | {"timestampNtz", "typeWidening", "v2Checkpoint", "vacuumProtocolCheck", "variantType"}
)
"""The protocol's reader features under which a live file's rows are the table's."""
_ENTRY = re.compile(r"(\d{20})\.(?:json|checkpoint\..*)")
_POINTER = "_last_checkpoint"


@dataclass(frozen=True)
class Snapshot:
    schema: Any
    """Arrow's, with the partition columns."""
    files: Mapping[str, Mapping[str, Any]]
    """The values of the partition columns in each live file, by its path from the root."""


def read_snapshot(root: str) -> Snapshot:
    if not is_url(root):
        return _replay(Path(root), root)
    with remote_file_system(root) as (system, inner):
        log = f"{inner}/{DELTA_LOG}/"
        found = system.find(log, detail=True)
    listing = [(name.removeprefix(log), version_in(found[name]) or object()) for name in found]
    return _replay_remote(root, tuple(listing))


@lru_cache(maxsize=4)
def _replay_remote(root: str, listing: tuple[tuple[str, Hashable], ...]) -> Snapshot:
    """From a copy of the log. deltalake's own client knows other stores and logins than fsspec."""
    names = [name for name, _ in listing]
    with remote_file_system(root) as (system, inner), tempfile.TemporaryDirectory() as copy:
        log, first = f"{inner}/{DELTA_LOG}", 0
        if _POINTER in names:
            first = json.loads(system.cat_file(f"{log}/{_POINTER}"))["version"]
        needed = [name for name in names if _is_needed(name, first)]
        Path(copy, DELTA_LOG, "_sidecars").mkdir(parents=True)
        if needed:
            system.get([f"{log}/{x}" for x in needed], [f"{copy}/{DELTA_LOG}/{x}" for x in needed])
        return _replay(Path(copy), root)


def _is_needed(name: str, checkpoint: int) -> bool:
    if entry := _ENTRY.fullmatch(name):
        return int(entry[1]) >= checkpoint and "/" not in name
    return name == _POINTER or re.fullmatch(r"_sidecars/[^/]+\.parquet", name) is not None


def _replay(folder: Path, root: str) -> Snapshot:
    try:
        table = deltalake.DeltaTable(folder.resolve().as_uri())
        features = set(table.protocol().reader_features or ())
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            _refuse(root, "column mapping")
        if unknown := features - _UNDERSTOOD:
            _refuse(root, f"the feature {min(unknown)}")
        schema = pa.schema(table.schema().to_arrow())
        actions = pa.table(table.get_add_actions(flatten=False))
    except InputError:
        raise
    except Exception as error:  # deltalake passes on the errors of several Rust libraries.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{shown(root)}: the Delta Lake log cannot be read ({cause})") from error
    if "deletionVectors" in features and _may_have_deletion_vectors(actions):
        _refuse(root, "deletion vectors", "REORG TABLE ... APPLY (PURGE) removes them; or ")
    paths = actions["path"].to_pylist()
    if any(is_url(path) or path.startswith(("/", "file:")) or "../" in path for path in paths):
        _refuse(root, "files outside its folder, as a shallow clone does")
    has_partitions = "partition" in actions.column_names
    values = actions["partition"].to_pylist() if has_partitions else [{}] * len(paths)
    return Snapshot(schema, dict(zip(map(unquote, paths), values, strict=True)))


def _may_have_deletion_vectors(actions: Any) -> bool:
    if "deletion_vector" not in actions.column_names:  # An older deltalake does not say.
        return len(actions) > 0
    return any(each and each["cardinality"] for each in actions["deletion_vector"].to_pylist())


def _refuse(root: str, feature: str, cure: str = "") -> NoReturn:
    raise InputError(
        f"{shown(root)}: the Delta Lake table uses {feature}, which piag does not read; "
        f"{cure}save its rows as plain Parquet"
    )

"""What runs in each Spark task."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import Accumulator, TaskContext

from piag.engines.options import Ticket
from piag.engines.task import ShardTask
from piag.spark.batches import LabelRule, blocks_of
from piag_core.errors import PiagError


def serve_partition(
    ticket: Ticket,
    rule: LabelRule,
    errors: Accumulator[list[PiagError]],
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Serve the batches as a shard, which a rerun of this task takes over by its name.

    An error goes back in the accumulator. Spark would retry a task that raised it, and hands over
    results only once all tasks have ended.
    """
    context = TaskContext.get()
    assert context is not None
    name = f"task-{context.partitionId()}"
    if error := ShardTask(ticket, name, blocks_of(batches, rule), context.cpus()).run():
        errors.add([error])
    yield from ()

"""Fitting rows that an engine such as Dask or Spark holds. Nothing here imports an engine.

The client opens `master.hosted_master`, and has the engine run one `task.ShardTask` for each shard,
with the master's ticket and the `blocks.Block`s that lie there.
"""

"""A section measures one row of the table, or a few that share their runs."""

from benchmarks.sections import (
    cluster,
    dask,
    everyday,
    families,
    master,
    parts,
    races,
    scale,
    spark,
    stragglers,
)

SECTIONS = {
    "race": races.at_paper_size,
    "everyday": everyday.eight_problems,
    "least-squares": everyday.least_squares,
    "families": families.against_glum,
    "estimator": races.through_the_estimator,
    "command": races.whole_command,
    "slow-worker": stragglers.slow_worker,
    "stragglers": stragglers.random_stragglers,
    "equal-workers": stragglers.equal_workers,
    "master-step": master.step_against_gradient,
    "kernel": parts.kernel,
    "cores": scale.two_cores,
    "parser": parts.parser,
    "wire": parts.wire,
    "rows": scale.ten_times_the_rows,
    "sizes": scale.paper_sizes,
    "path": parts.path,
    "second-job": cluster.second_job,
    "spark-sparse": spark.sparse_frame,
    "spark-dense": spark.dense_frame,
    "dask": dask.dense_table,
    "master-scaling": master.against_shards_and_features,
}

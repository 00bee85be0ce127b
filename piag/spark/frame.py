"""A data frame as the tasks of a fit read it."""

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, BinaryType, StructType

_SPARSE = 0
"""The `type` of a sparse vector, in the struct that stores Spark's vectors."""


@dataclass(frozen=True)
class Columns:
    """The names that an estimator's parameters give."""

    features: str
    label: str
    weight: str | None = None
    offset: str | None = None


def flattened(frame: DataFrame, columns: Columns) -> DataFrame:
    """Plain columns: each vector's `size`, `indices` (none if it is dense) and `values`."""
    vector = sql.unwrap_udt(sql.col(columns.features))
    size = sql.when(vector["type"] == _SPARSE, vector["size"]).when(
        vector["values"].isNotNull(), sql.size(vector["values"])
    )
    numbers = {"label": columns.label, "weight": columns.weight, "offset": columns.offset}
    return frame.select(
        sql.spark_partition_id().alias("partition"),
        size.alias("size"),
        sql.coalesce(vector["indices"], sql.array().cast("array<int>")).alias("indices"),
        sql.coalesce(vector["values"], sql.array().cast("array<double>")).alias("values"),
        *(_number(name).alias(role) for role, name in numbers.items() if name),
    )


def in_shards(rows: DataFrame, most: int) -> tuple[DataFrame, int]:
    """The rows in up to `most` partitions, without a shuffle, and how many there are.

    The plan is frozen as an RDD. Planned again, an adaptive query would repeat its shuffles, and
    might end in another number of partitions than the master waits for.

    Its lists are declared binary, which Spark's rows store in the same way. The Arrow writer then
    copies each at one go, where it would make several calls for every number in a list.
    """
    session = rows.sparkSession
    rdd = rows.coalesce(most)._jdf.queryExecution().toRdd()
    schema = StructType()
    for field in rows.schema:
        is_list = isinstance(field.dataType, ArrayType)
        schema.add(field.name, BinaryType() if is_list else field.dataType)
    native = session._jsparkSession
    frozen = native.internalCreateDataFrame(rdd, native.parseDataType(schema.json()), False)
    return DataFrame(frozen, session), rdd.getNumPartitions()


def effective_rows(frame: DataFrame, weight: str) -> float:
    """(Σw)²/Σw², which stands for the number of rows in Spark's weighted sample variance."""
    column = _number(weight)
    total, squares = frame.agg(sql.sum(column), sql.sum(column * column)).collect()[0]
    return float(total * total / squares) if squares else 0.0


def _number(name: str) -> Column:
    return sql.col(name).cast("double")

"""One Spark cluster on loopback for all these tests, and real data in it."""

import lzma
import sys
from functools import cache

import pytest

BRIEF_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
"""On small data, the optimising compiler would take more time than the tests."""


@pytest.fixture(scope="package")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": BRIEF_JVM,
        "spark.executor.extraJavaOptions": BRIEF_JVM,
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.sql.shuffle.partitions": "2",
        "spark.locality.wait": "0",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.piag.deadline": "120",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_DIRS", str(folder))
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        with builder.getOrCreate() as session:
            session.sparkContext.setLogLevel("ERROR")
            yield session


@pytest.fixture(autouse=True)
def _two_executors(spark):
    from tests.engines.spark.cluster import executors
    from tests.services.waiting import eventually

    eventually(lambda: executors(spark) == 2)


@pytest.fixture
def configure(spark):
    """Sets keys of the session for one test."""
    before = {}

    def set_keys(settings):
        for key, value in settings.items():
            before.setdefault(key, spark.conf.get(key, None))
            spark.conf.set(key, str(value))

    yield set_keys
    for key, value in before.items():
        spark.conf.unset(key) if value is None else spark.conf.set(key, value)


@pytest.fixture(scope="package")
def spam(spark, spambase):
    """Sparse vectors, in three partitions of which two have one class."""
    from pyspark.sql import functions as sql

    rows = spark.read.format("libsvm").load(str(spambase), numFeatures=57)
    rows = rows.withColumn("label", (rows.label > 0).cast("double"))
    rows = rows.withColumn("id", sql.monotonically_increasing_id())
    return rows.repartitionByRange(3, "id").withColumn("weight", sql.col("id") % 4 / 2).cache()


@pytest.fixture(scope="package")
def reference(spark, reference_data, tmp_path_factory):
    """A LIBSVM file of the reference data by its name, with uneven weights and offsets."""
    from pyspark.sql import functions as sql

    @cache
    def load(name):
        path = tmp_path_factory.mktemp("data") / f"{name}.svm"
        path.write_bytes(lzma.decompress((reference_data / f"{name}.svm.xz").read_bytes()))
        rows = spark.read.format("libsvm").load(str(path))
        rows = rows.withColumns({"weight": 3 * sql.rand(0) ** 2, "offset": sql.rand(1)})
        return rows.repartition(2).cache()

    return load

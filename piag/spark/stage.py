"""How piag's estimators and models are saved, and come back as piag's."""

from abc import ABCMeta
from typing import Any

from pyspark.ml.util import DefaultParamsWriter, JavaMLWritable, JavaMLWriter, MLReader, MLWriter
from pyspark.ml.wrapper import JavaParams
from pyspark.sql import SparkSession

_SPARK_FOLDER = "spark"


class _SavedFromPython(ABCMeta):
    """Takes `JavaMLWritable` from among a class's ancestors.

    A pipeline whose stages are all of that class is saved by the JVM. It would come back with
    Spark's own estimator in place of piag's, and with a model that has lost its certificate.
    """

    def mro(cls) -> list[type]:
        return [base for base in super().mro() if base is not JavaMLWritable]


class Stage(JavaParams, metaclass=_SavedFromPython):
    """The first base of a class whose second is Spark's class of the same name."""

    @classmethod
    def read(cls) -> Any:
        return _Reader(cls)

    def write(self) -> Any:
        return _Writer(self)

    @property
    def _to_java(self) -> Any:
        """`CrossValidator` leaves saving to the JVM if every stage has this."""
        raise AttributeError(f"piag's {type(self).__name__} cannot be handed to the JVM")

    @classmethod
    def _spark_class(cls) -> Any:
        return next(base for base in cls.__mro__ if not issubclass(base, Stage) and _loads(base))

    def _save_more(self, path: str, session: SparkSession) -> None:
        """Write what Spark's own class does not keep."""

    def _load_more(self, path: str, session: SparkSession) -> None:
        """Read it back."""


def write_file(path: str, content: bytes, session: SparkSession) -> None:
    """On any file system that Spark knows. The file appears whole or not at all."""
    files, final = _located(path, session)
    unfinished = final.suffix(".unfinished")
    stream = files.create(unfinished)
    try:
        stream.write(bytearray(content))
    finally:
        stream.close()
    if not files.rename(unfinished, final):
        raise OSError(f"cannot write {path}")


def read_file(path: str, session: SparkSession) -> bytes:
    files, place = _located(path, session)
    stream = files.open(place)
    try:
        return bytes(stream.readAllBytes())
    finally:
        stream.close()


def _located(path: str, session: SparkSession) -> tuple[Any, Any]:
    jvm: Any = session._jvm
    place = jvm.org.apache.hadoop.fs.Path(path)
    return place.getFileSystem(session._jsparkSession.sessionState().newHadoopConf()), place


def _loads(cls: type) -> bool:
    return issubclass(cls, JavaParams) and hasattr(cls, "read")


class _Writer(MLWriter):
    """`metadata` names the Python class, and a folder beside it is as Spark's class writes it."""

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage

    def saveImpl(self, path: str) -> None:
        stage, session = self._stage, self.sparkSession
        DefaultParamsWriter.saveMetadata(stage, path, session, paramMap={})
        native = stage.copy()
        native.__class__ = stage._spark_class()
        JavaMLWriter(native).session(session).save(f"{path}/{_SPARK_FOLDER}")  # type: ignore[arg-type]
        stage._save_more(path, session)


class _Reader(MLReader[Any]):
    def __init__(self, cls: type[Stage]) -> None:
        super().__init__()
        self._class = cls

    def load(self, path: str) -> Stage:
        session = self.sparkSession
        reader = self._class._spark_class().read().session(session)
        stage: Stage = reader.load(f"{path}/{_SPARK_FOLDER}")
        stage.__class__ = self._class
        stage._load_more(path, session)
        return stage

"""What piag's models have beyond Spark's. They transform in the JVM, by Spark's own code."""

from typing import Any

from pyspark.sql import DataFrame, SparkSession

from piag.spark.stage import Stage, read_file, write_file
from piag_core.model import Model
from piag_core.optim.outcome import Certificate, Status

_MODEL_FILE = "model.json"


class FittedModel(Stage):
    piagModel: Model
    """The same model as a `piag.Model`, whose `save` writes a piag model file."""

    _training: tuple[DataFrame, dict[str, Any]] | None = None
    """The frame that was fitted, and what a training summary has beyond an evaluation."""

    @property
    def certificate(self) -> Certificate:
        """The evidence that the objective is near its optimum."""
        return self.piagModel.certificate_

    @property
    def status(self) -> Status:
        """Why the fit ended, such as "converged" or "max_steps"."""
        return self.piagModel.fit.outcome.status

    @property
    def hasSummary(self) -> bool:
        """As in Spark, a model that was loaded has none."""
        return self._training is not None

    @property
    def summary(self) -> Any:
        """`evaluate` on the training data, with the fit's count of iterations."""
        if self._training is None:
            raise RuntimeError(f"No training summary available for this {type(self).__name__}")
        frame, more = self._training
        summary = self.evaluate(frame)  # type: ignore[attr-defined]
        vars(summary).update(more)
        return summary

    def _save_more(self, path: str, session: SparkSession) -> None:
        write_file(f"{path}/{_MODEL_FILE}", self.piagModel.to_bytes(), session)

    def _load_more(self, path: str, session: SparkSession) -> None:
        file = f"{path}/{_MODEL_FILE}"
        self.piagModel = Model.from_bytes(read_file(file, session), file)

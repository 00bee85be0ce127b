"""Timed and judged runs of one entrant on one problem."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.bench import Bench
from benchmarks.entrants import ENTRANTS
from benchmarks.entrants.base import Setting
from benchmarks.everyday.ladder import Trial
from benchmarks.everyday.problems import Race
from benchmarks.process import SolverProcess

_FIRST_CALL_SECONDS = 2.0
"""What a warm-up may take beyond its limit, to load code and to start threads."""


class Runner:
    """Only a signal stops compiled code, so a run over its limit costs the process."""

    def __init__(self, bench: Bench, race: Race, name: str) -> None:
        self._race, self._name = race, name
        self._python = bench.python(ENTRANTS[name].environment)
        self._folder = TemporaryDirectory(prefix="race-")
        self._answer = Path(self._folder.name) / "answer.npz"
        self._process: SolverProcess | None = None
        self._warm: Setting | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._folder.cleanup()

    def trial(self, setting: Setting, rung: int, limit: float) -> Trial:
        try:
            reply = self._fit(setting, rung, limit)
        except TimeoutError:
            self._stop()
            return Trial(rung, limit, None)
        # BLAS's threads spin for a while after their work, and would take a core from the next run.
        with threadpool_limits(1):
            error = self._race.judge.error(*self._answered())
        return Trial(rung, reply["seconds"], error, reply["account"])

    def solution(self, setting: Setting, rung: int, limit: float) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and intercepts, unjudged."""
        self._fit(setting, rung, limit)
        return self._answered()

    def _fit(self, setting: Setting, rung: int, limit: float) -> dict:
        if setting != self._warm:
            self._prepare(setting)
            self._process.ask({"fit": setting.ladder[0]}, limit + _FIRST_CALL_SECONDS)
            self._process.reply()
            self._warm = setting
        # The first reply comes as the fit ends, so that writing the answer is not held against it.
        return self._process.ask({"fit": setting.ladder[rung]}, limit) | self._process.reply()

    def _prepare(self, setting: Setting) -> None:
        if self._process is None:
            order = {
                "name": self._name,
                "task": asdict(self._race.task),
                "data": str(self._race.data),
                "answer": str(self._answer),
            }
            self._process = SolverProcess(
                self._name, self._python, "benchmarks.entrants", order, self._answer.parent
            )
        self._process.ask({"prepare": setting.options})

    def _answered(self) -> tuple[np.ndarray, np.ndarray]:
        with np.load(self._answer) as file:
            return file["coefs"], file["intercepts"]

    def _stop(self) -> None:
        if self._process is not None:
            self._process.end()
        self._process = self._warm = None

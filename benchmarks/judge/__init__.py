"""How far any solver's coefficients are from the optimum. Nothing here comes from piag."""

from benchmarks.judge.verdict import TARGET, Judge, PathJudge, Problem

__all__ = ["TARGET", "Judge", "PathJudge", "Problem"]

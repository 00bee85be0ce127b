"""The real job and shards under a simulated clock, so that a seed decides the whole run."""

from piag.simulator.delays import Delays, FixedLatency, RandomPauses, RandomWorker, Recorded
from piag.simulator.faults import Fault, random_faults
from piag.simulator.simulation import Clock, simulate

__all__ = [
    "Clock",
    "Delays",
    "Fault",
    "FixedLatency",
    "RandomPauses",
    "RandomWorker",
    "Recorded",
    "random_faults",
    "simulate",
]

"""What every section is given."""

import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.datasets import Datasets
from benchmarks.results import BenchmarkError

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Bench:
    data: Datasets
    out: Path
    run: str
    """When this run began, which tells its figures from earlier ones."""
    scale: float
    only_cases: tuple[str, ...]
    only_problems: tuple[str, ...]
    peers: Path
    """The peers' first environment. The name of the second adds to it."""
    peer_cap_seconds: float
    piag_cap_seconds: float
    reuse_peers: bool
    alone: bool

    def python(self, environment: str | None) -> Path:
        """The interpreter of an `Entrant.environment`."""
        if environment is None:
            return Path(sys.executable)
        return Path(f"{self.peers}{environment}") / "bin/python"

    def cases(self, *names: str) -> list[dict]:
        """The problems that the user chose, or else such of these as exist, or else all."""
        cases = self.data.cases()
        if unknown := set(self.only_cases) - set(cases):
            raise BenchmarkError(f"no case {min(unknown)}; choose from {', '.join(cases)}")
        chosen = self.only_cases or [name for name in names if name in cases] or cases
        return [cases[name] for name in chosen]

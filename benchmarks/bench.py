"""What every section is given."""

import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.datasets import Datasets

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
        """The problems of optima.json that the user chose, or else these, or else all."""
        cases = self.data.cases()
        return [cases[name] for name in self.only_cases or names or cases]

"""What every section is given."""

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
    peers_python: Path
    peer_cap_seconds: float
    reuse_peers: bool

    def cases(self, *names: str) -> list[dict]:
        """The problems of optima.json that the user chose, or else these, or else all."""
        cases = self.data.cases()
        return [cases[name] for name in self.only_cases or names or cases]

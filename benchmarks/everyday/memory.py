"""What earlier runs found of the peers, so that no search is made twice."""

import json
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path

from benchmarks.bench import ROOT
from benchmarks.entrants.base import Setting
from benchmarks.everyday.ladder import Trial
from benchmarks.everyday.problems import Race


class Memory:
    def __init__(self, folder: Path, race: Race) -> None:
        pins = [file.read_text() for file in sorted(ROOT.glob("benchmarks/peers/require*.txt"))]
        self._folder, self._context = folder, f"{race.data.name} {race.task} {pins}"

    def trial(self, name: str, setting: Setting) -> Trial | None:
        """The last run's result."""
        kept = self._load(name, setting)
        return Trial(**kept["trial"]) if kept else None

    def first_rung(self, name: str, setting: Setting) -> int:
        """All rungs below it have missed the target."""
        return self._load(name, setting).get("first", 0)

    def keep(self, name: str, setting: Setting, trial: Trial) -> None:
        # Threads make some peers random. An unlucky run must not tighten a rung that has sufficed.
        kept = self._load(name, setting)
        if not kept.get("sufficed"):
            kept = {"first": trial.rung, "sufficed": trial.reached}
        self._folder.mkdir(exist_ok=True)
        self._file(name, setting).write_text(json.dumps(kept | {"trial": asdict(trial)}))

    def _load(self, name: str, setting: Setting) -> dict:
        file = self._file(name, setting)
        return json.loads(file.read_text()) if file.exists() else {}

    def _file(self, name: str, setting: Setting) -> Path:
        key = sha256(f"{name} {setting} {self._context}".encode())
        return self._folder / f"{key.hexdigest()[:16]}.json"

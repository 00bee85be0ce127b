"""What a section finds, the JSON file that gathers all sections, and its Markdown form."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

_VERDICTS = {True: "yes", False: "**no**", None: ""}


class BenchmarkError(Exception):
    """A figure cannot be measured, or would not count."""


class Unavailable(BenchmarkError):
    """This clone lacks what a figure is measured on. That misses no target."""


@dataclass(frozen=True)
class Row:
    """A line of the table. One without a target is there for information."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def unmeasured(what: str, error: Exception) -> Row:
    cause = str(error).strip().rpartition("\n")[-1] or type(error).__name__
    if isinstance(error, Unavailable):
        return Row(what, f"skipped: {cause}")
    return Row(what, f"failed: {cause}", met=False)


def at_least(what: str, ratio: float, target: float, detail: str) -> Row:
    return Row(what, f"{ratio:.2f}× ({detail})", f"at least {target:g}×", bool(ratio >= target))


def at_most(what: str, ratio: float, target: float, detail: str) -> Row:
    return Row(what, f"{ratio:.3g}× ({detail})", f"at most {target:g}×", bool(ratio <= target))


@dataclass
class Findings:
    rows: list[Row] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    """Blocks of Markdown with the figures behind the rows."""
    curves: dict[str, dict[str, list[tuple[float, float]]]] = field(default_factory=dict)
    """By data set and solver: the seconds and the error of each judged run."""


def markdown_table(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        return str(value).replace("|", "\\|")

    rule = ["---"] * len(header)
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in [header, rule, *lines])


def load(path: Path) -> dict[str, dict]:
    return json.loads(path.read_text()) if path.exists() else {}


def merge(path: Path, section: str, findings: Findings, circumstances: dict) -> None:
    """Replace one section's results, and keep the others'."""
    results = load(path) | {section: asdict(findings) | circumstances}
    unfinished = path.with_suffix(".unfinished")
    unfinished.write_text(json.dumps(results, indent=1))
    unfinished.replace(path)


def targets_table(sections: Iterable[dict]) -> str:
    def line(row: dict, scale: float) -> list[str]:
        what = row["what"] + ("" if scale == 1 else f" [at scale {scale:g}]")
        return [what, row["target"], row["measured"], _VERDICTS[row["met"]]]

    lines = [line(row, section["scale"]) for section in sections for row in section["rows"]]
    return markdown_table(["what", "target", "measured", "met"], lines)


def report(results: dict[str, dict]) -> str:
    blocks = ["# Benchmark results", targets_table(results.values())]
    for name, section in results.items():
        blocks += [f"## {name}", *section["details"]]
        blocks.append("Run of {run} at {commit}, on {machine}; {seconds:.0f} s.".format(**section))
    return "\n\n".join(blocks) + "\n"

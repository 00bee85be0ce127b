"""Print one part of pyproject.toml's requirements, for an image to install before the code.

The part is `build` (what makes the wheel), `core` (both images), `parser` (the master's) or
`readers` (the worker's). constraints.txt supplies the versions.
"""

import sys
import tomllib
from pathlib import Path


def requirements(pyproject: Path) -> dict[str, list[str]]:
    settings = tomllib.loads(pyproject.read_text())
    extras = settings["project"]["optional-dependencies"]
    return {
        "build": settings["build-system"]["requires"],
        "core": settings["project"]["dependencies"],
        "parser": extras["formulas"],
        "readers": extras["tables"] + extras["remote"],
    }


if __name__ == "__main__":
    parts = requirements(Path("pyproject.toml"))
    print("\n".join(line for name in sys.argv[1:] for line in parts[name]))

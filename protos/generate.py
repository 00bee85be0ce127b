"""Write the Python stubs and typings for the .proto files: `python protos/generate.py [FOLDER]`."""

import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

PROTOS = Path(__file__).resolve().parent
STUBS = PROTOS.parent / "piag_core" / "wire" / "v1"

# protoc takes the proto package for the Python one, but `piag` may not be imported from below.
_PYTHON_PACKAGE = re.compile(r"(?<=from )piag\.v1(?= import )|piag\.v1(?=\.\w+_pb2)")


def generate(folder: Path) -> None:
    sources = sorted(PROTOS.glob("piag/v1/*.proto"))
    services = [source for source in sources if "\nservice " in source.read_text()]
    with tempfile.TemporaryDirectory() as draft:
        _protoc(sources, f"--python_out={draft}", *_typings("mypy", draft))
        _protoc(services, f"--grpc_python_out={draft}", *_typings("mypy_grpc", draft))
        for stale in folder.glob("*_pb2*"):
            stale.unlink()
        for stub in Path(draft).glob("piag/v1/*"):
            text = _PYTHON_PACKAGE.sub("piag_core.wire.v1", stub.read_text(encoding="utf-8"))
            (folder / stub.name).write_text(text, encoding="utf-8")


def _typings(plugin: str, folder: str) -> list[str]:
    program = Path(sysconfig.get_path("scripts")) / f"protoc-gen-{plugin}"
    return [f"--plugin={program}", f"--{plugin}_out=quiet:{folder}"]


def _protoc(sources: list[Path], *outputs: str) -> None:
    command = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={PROTOS}", *outputs]
    subprocess.run([*command, *map(str, sources)], check=True)


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else STUBS)

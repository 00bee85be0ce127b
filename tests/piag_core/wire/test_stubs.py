import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]


def stubs(folder, pattern):
    return {path.name: path.read_text() for path in folder.glob(pattern)}


def test_the_committed_stubs_are_those_of_the_proto_files(tmp_path):
    subprocess.run([sys.executable, ROOT / "protos" / "generate.py", tmp_path], check=True)
    committed = stubs(ROOT / "piag_core" / "wire" / "v1", "*_pb2*")
    assert committed
    assert committed == stubs(tmp_path, "*"), "run `python protos/generate.py`"

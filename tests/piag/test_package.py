import ast
import subprocess
import sys
from pathlib import Path

import pytest

import piag


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_importing_the_package_loads_nothing_heavy():
    loaded = python("import sys, piag; print(*sys.modules)").stdout.split()
    assert "piag" in loaded
    assert not {"numpy", "scipy", "numba", "sklearn", "grpc", "click"}.intersection(loaded)


def test_without_scikit_learn_only_the_estimators_are_missing():
    result = python(
        "import sys; sys.modules['sklearn'] = None\n"
        "import piag; print(piag.load_model.__name__); piag.ElasticNet"
    )
    assert result.stdout == "load_model\n"
    assert "pip install 'piag[sklearn]'" in result.stderr


def test_a_type_checker_sees_the_same_names_as_a_program():
    tree = ast.parse(Path(piag.__file__).read_text())
    declared = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None}
    assert declared == set(piag._HOMES) <= set(dir(piag))
    assert all(getattr(piag, name).__name__ == name for name in declared)
    with pytest.raises(AttributeError, match="Lasso"):
        _ = piag.Lasso

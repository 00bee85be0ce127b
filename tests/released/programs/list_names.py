"""Prints the public names of each module, as {module: ["name", "Class.member", ...]}."""

import ast
import inspect
import json
from importlib import import_module
from importlib.metadata import files

MODULES = [
    ".".join(file.with_suffix("").parts).removesuffix(".__init__")
    for file in files("piag")
    if file.suffix == ".py" and file.stem != "__main__"
]


def bound_by(statements):
    """The names that these statements define, as opposed to import."""
    for statement in statements:
        match statement:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                yield statement.name
            case ast.Assign() | ast.AnnAssign():
                for node in ast.walk(statement):
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        yield node.id
            case ast.If():
                yield from bound_by(statement.body + statement.orelse)


def members(cls):
    for base in cls.__mro__:
        if base.__module__ not in MODULES:
            continue
        for name in {*vars(base), *inspect.get_annotations(base)}:
            code = getattr(vars(base).get(name), "__code__", None)
            is_written = code is not None and code.co_filename == inspect.getfile(base)
            # A constructor's parameters are checked as the class's own.
            is_operator = name.endswith("__") and name not in ("__init__", "__post_init__")
            if not name.startswith("_") or (is_operator and is_written):
                yield name


def public_names(module):
    defined = set(bound_by(ast.parse(inspect.getsource(module) or "").body)) & set(vars(module))
    lazy = set(dir(module)) - set(vars(module))
    for name in {*defined, *lazy, *getattr(module, "__all__", ())}:
        if not name.startswith("_"):
            yield name
            if inspect.isclass(value := getattr(module, name)):
                yield from (f"{name}.{member}" for member in members(value))


print(json.dumps({name: sorted(set(public_names(import_module(name)))) for name in MODULES}))

"""Looks up the names in a file from list_names.py, wherever they are now defined.

Prints the modules that do not import, and the parameters of each name found: null if it is no
function or class.
"""

import inspect
import json
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path


def look_up(module, path):
    name, _, member = path.partition(".")
    value = getattr(module, name)
    if not member:
        return value
    # A field without a default is only an annotation.
    is_field = any(member in inspect.get_annotations(base) for base in inspect.getmro(value))
    return getattr(value, member, None) if is_field else getattr(value, member)


def parameters(value):
    value = getattr(value, "py_func", value)  # A compiled kernel's own function.
    if not callable(value):
        return None
    try:
        found = inspect.signature(value).parameters.values()
    except ValueError:  # Built in, as an exception's constructor is.
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in found]


failures, names = {}, {}
for module_name, paths in json.loads(Path(sys.argv[1]).read_text()).items():
    try:
        module = import_module(module_name)
    except ImportError as error:
        failures[module_name] = str(error)
        continue
    for path in paths:
        with suppress(AttributeError):
            names[f"{module_name}:{path}"] = parameters(look_up(module, path))
print(json.dumps({"failures": failures, "names": names}))

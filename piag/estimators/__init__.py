"""scikit-learn estimators, which run the services' own method and kernels on threads."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ModuleNotFoundError("piag's estimators need scikit-learn: pip install 'piag[sklearn]'")

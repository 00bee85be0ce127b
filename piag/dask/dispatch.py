"""How the estimators recognise a Dask collection. This module does not import Dask."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def is_dask(data: object) -> bool:
    """Other libraries, such as xarray, have Dask's methods whether or not their data is lazy."""
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return "dask" in packages


def lazy_on_dask(method: Method) -> Method:
    """Have an estimator's predicting method map itself over the partitions of a Dask collection."""

    @wraps(method)
    def dispatch(self: Any, X: Any, *, offset: Any = None) -> Any:
        if not is_dask(X):
            return method(self, X, offset=offset)
        from piag.dask.predicting import predict_lazily

        return predict_lazily(self, method.__name__, X, offset)

    return cast(Method, dispatch)

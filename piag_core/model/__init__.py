"""A fitted model: its file, its predictions and their quality."""

from piag_core.model.fitted import FORMAT_VERSION, Model, load_model
from piag_core.model.reading import as_fitted

__all__ = ["FORMAT_VERSION", "Model", "as_fitted", "load_model"]

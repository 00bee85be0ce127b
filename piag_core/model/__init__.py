"""A fitted model: its file, its predictions and their quality."""

from piag_core.model.fitted import FORMAT_VERSION, Model, load_model

__all__ = ["FORMAT_VERSION", "Model", "load_model"]

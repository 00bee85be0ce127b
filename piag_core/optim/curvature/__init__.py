"""Estimates of the Hessian of f, and the step that minimises a model built from them."""

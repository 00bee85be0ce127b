"""From a converged fit to its standard errors. docs/inference.md has the definitions."""

from piag_core.job.inference.steps import with_errors

__all__ = ["with_errors"]

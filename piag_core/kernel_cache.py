"""The first release offered the kernels' cache here."""

from piag_core.jit.chosen import cache

cached = cache.cached

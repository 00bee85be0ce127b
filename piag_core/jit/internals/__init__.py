"""Everything that rests on Numba's internals. `piag_core.jit.trial` must use each name."""

"""What the kernels need of Numba beyond `njit`, in two forms with the same names and results.

`internals` is the only code that reaches past Numba's public interface, and `plain` does without.
Kernels import from `chosen`, which takes the first wherever it works.
"""

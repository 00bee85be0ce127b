"""The other solvers. They run in an environment of their own, which has no piag."""

"""The terms h(x) of the objective: regularisers and constraints."""

"""Newton steps that keep all of float64's digits: they finish, and judge, what no gap can."""

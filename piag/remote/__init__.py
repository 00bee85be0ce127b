"""A standing cluster from the outside: its calls, and the objects of `piag.connect`."""

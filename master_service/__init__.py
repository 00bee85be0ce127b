"""The master: holds x and h, and serves the workers' streams."""

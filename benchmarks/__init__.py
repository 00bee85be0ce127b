"""The benchmarks of docs/performance.md. Run `python -m benchmarks --help`."""

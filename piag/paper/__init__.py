"""The experiments of the paper, each of which draws its figures and writes their data."""

"""`python -m piag`."""

from piag.cli import main

main()

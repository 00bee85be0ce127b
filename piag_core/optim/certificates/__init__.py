"""Evidence of how near the optimum a point is. docs/certificates.md derives it."""

"""The bundled data.

Spambase: M. Hopkins, E. Reeber, G. Forman and J. Suermondt (1999), UCI Machine Learning
Repository, doi 10.24432/C53G6X, licensed CC BY 4.0. Unscaled, as a LIBSVM file and as a table.
"""

from pathlib import Path

SPAMBASE = Path(__file__).with_name("spambase.svm")
SPAMBASE_CSV = Path(__file__).with_name("spambase.csv")

"""The bundled data.

Spambase: M. Hopkins, E. Reeber, G. Forman and J. Suermondt (1999), UCI Machine Learning
Repository, doi 10.24432/C53G6X, licensed CC BY 4.0. Converted to the LIBSVM format, unscaled.
"""

from pathlib import Path

SPAMBASE = Path(__file__).with_name("spambase.svm")

"""Fits an estimator to the table of the first argument, and saves it as the second."""

import json
import sys

import pandas as pd

import piag

rows = pd.read_csv(sys.argv[1])
labels = rows.pop("y")
estimator = piag.LogisticRegression(l1=0.01, l2=0.01, class_weight="balanced").fit(rows, labels)
estimator.save(sys.argv[2])
print(json.dumps(estimator.status_))

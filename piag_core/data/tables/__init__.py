"""Files with named or numbered columns: CSV, Parquet and dense NumPy arrays."""

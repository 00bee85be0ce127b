"""What the estimators do with Dask arrays and data frames. See docs/dask.md."""

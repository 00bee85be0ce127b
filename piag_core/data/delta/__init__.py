"""Delta Lake tables: Parquet files, of which a log says which count."""

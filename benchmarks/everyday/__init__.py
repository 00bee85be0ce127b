"""The race on everyday problems: piag's estimators against the fastest libraries."""

"""Losses, penalties, distances, methods and certificates: no I/O and no clock."""

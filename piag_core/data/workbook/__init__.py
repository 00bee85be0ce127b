"""Workbooks of Excel and OpenDocument, read with calamine."""

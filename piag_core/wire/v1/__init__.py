"""Stubs written by protos/generate.py."""

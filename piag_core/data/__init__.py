"""Readers, and the agreement between shards on what their columns and labels mean."""

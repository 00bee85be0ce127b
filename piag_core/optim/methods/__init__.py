"""The methods, each a generator that yields requests and receives reports."""

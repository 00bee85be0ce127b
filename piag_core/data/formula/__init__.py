"""Model formulas: from their text to typed terms, and from those to features."""

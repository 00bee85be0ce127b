"""Regularised convex models on distributed data, fitted to a certified optimum."""

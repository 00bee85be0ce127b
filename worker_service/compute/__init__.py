"""Losses, gradients and Hessians of a linear model over one shard's rows. Knows no transport."""

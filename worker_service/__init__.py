"""The worker: holds rows and f, and computes gradients for a master."""

"""A job from the master's side, whatever carries its messages."""

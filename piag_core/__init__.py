"""What the master and the workers share."""

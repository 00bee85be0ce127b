"""JSON Lines: an object on each line, whose keys name the columns."""

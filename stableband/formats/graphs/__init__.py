"""Files that say which cells are neighbours."""

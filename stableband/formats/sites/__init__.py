"""Files that say where the cells are. Those within range of each other are neighbours."""

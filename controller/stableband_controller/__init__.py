"""The controller: the directory of cells, and the RP&R service."""

"""Traces: writing them, checking them, reading them and exporting them."""

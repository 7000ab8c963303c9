"""Sweeps: one network under each combination of some settings, over many seeds."""

"""Benchmarks: each pair of contenders side by side, in one run."""

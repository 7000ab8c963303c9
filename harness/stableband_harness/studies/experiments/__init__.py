"""The paper's evaluation, and ours. Each experiment is a module whose `run(plan)` returns `Findings`."""

DEFAULT_TRIALS = {"paper": 10_000, "latency": 100, "rivals": 30, "convergence": 100, "trees": 1_000}
"""Each experiment's module, and its trials for each setting."""

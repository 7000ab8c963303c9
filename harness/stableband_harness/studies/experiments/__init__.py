"""The paper's evaluation, and ours. An experiment is a function that takes a `Plan` and returns `Findings`."""

EXPERIMENTS = {
    "paper": ("solvers", 10_000),
    "latency": ("protocols", 100),
    "rivals": ("protocols", 30),
    "motion": ("protocols", 5),
    "widths": ("solvers", 20),
    "convergence": ("solvers", 100),
    "trees": ("solvers", 1_000),
}
"""Each one's module, and its default number of trials for each setting."""

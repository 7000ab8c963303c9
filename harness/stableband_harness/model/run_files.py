"""The names of the files in a run's folder."""

PROBLEM, FINAL_PROBLEM, SCENARIO = "problem.json", "final-problem.json", "scenario.toml"
TRACE, RESULT, ASSIGNMENT, REPORT = "trace.jsonl", "result.json", "assignment.csv", "report.html"
CONSOLE = "console.json"
RUN_FILES = (PROBLEM, FINAL_PROBLEM, SCENARIO, TRACE, ASSIGNMENT, REPORT, RESULT, CONSOLE)

UNFINISHED = "unfinished"
"""Where a run is written, inside a folder that already holds one, until it is complete."""

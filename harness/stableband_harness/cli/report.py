from stableband_harness.cli.trace import report  # noqa: F401 # FORWARD

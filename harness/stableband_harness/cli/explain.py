from stableband_harness.cli.trace import explain  # noqa: F401 # FORWARD

from stableband_harness.report.summary import result_lines  # noqa: F401 # FORWARD

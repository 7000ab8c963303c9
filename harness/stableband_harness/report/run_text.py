from stableband_harness.report.summary import conflict_phrase as overlap_phrase, run_lines  # noqa: F401 # FORWARD

from stableband_harness.cli.studies import experiment as experiment  # FORWARD

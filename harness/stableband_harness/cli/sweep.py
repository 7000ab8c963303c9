from stableband_harness.cli.studies import sweep as sweep  # FORWARD

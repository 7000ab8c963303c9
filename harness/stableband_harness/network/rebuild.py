from stableband_harness.network.verdict import stored_result as stored_result  # FORWARD

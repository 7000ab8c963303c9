from stableband_harness.network.rebuild import stored_result as stored_result  # FORWARD

from stableband_harness.tracing.reader import SETTINGS, check_shape, read_result  # noqa: F401 # FORWARD

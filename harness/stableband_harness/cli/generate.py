from stableband_harness.cli.importing import generate  # FORWARD

__all__ = ["generate"]

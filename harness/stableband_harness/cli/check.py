from stableband_harness.cli.solve import check  # FORWARD

__all__ = ["check"]

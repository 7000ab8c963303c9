from stableband_harness.network.network import PreparedNetwork, simulate  # FORWARD

__all__ = ["PreparedNetwork", "simulate"]

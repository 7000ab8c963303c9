from stableband.formats.exports import live_network, match_assignment, read_assignment  # FORWARD

__all__ = ["live_network", "match_assignment", "read_assignment"]

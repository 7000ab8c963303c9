from stableband.problem import cell_names, channel_names, neighbour_numbers  # FORWARD

__all__ = ["cell_names", "channel_names", "neighbour_numbers"]

"""A folder with what `iw` printed on each access point: who hears whom, and how much foreign networks interfere."""

from stableband.formats.exports import escaped  # FORWARD

__all__ = ["escaped"]

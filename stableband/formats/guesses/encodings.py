from stableband.formats.text import marked_encoding  # FORWARD

__all__ = ["marked_encoding"]

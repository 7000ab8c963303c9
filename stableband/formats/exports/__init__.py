"""Assignments: written for other programs, and read back for `check`."""

from stableband.formats.exports.writing import WRITERS, write_assignment

__all__ = ["WRITERS", "write_assignment"]

"""Bytes and text: size limits, archives, decoding, and the syntax of JSON, XML and printed arrays."""

from stableband.formats.text.decoding import read_text
from stableband.formats.text.json_text import parse_json

__all__ = ["parse_json", "read_text"]

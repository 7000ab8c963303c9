# FORWARD
from typing import Any

from stableband_harness.cli import options

ProtocolOptions = options.ProtocolFlags


def run_settings(flags: Any, **others: Any) -> Any:
    return options.run_settings(flags | others)

"""Wi-Fi's channels of 20 MHz, in the 2.4 and 5 GHz bands."""

import re

from stableband_agent.errors import SetupError

FREQUENCIES: dict[str, int] = {
    **{str(number): 2407 + 5 * number for number in range(1, 14)},
    "14": 2484,
    **{str(number): 5000 + 5 * number for number in (*range(32, 69, 4), *range(96, 145, 4), *range(149, 178, 4))},
}
"""In MHz."""
CHANNELS = {str(frequency): channel for channel, frequency in FREQUENCIES.items()}

_WIDE = {
    40: (38, 46, 54, 62, 102, 110, 118, 126, 134, 142, 151, 159, 167, 175),
    80: (42, 58, 106, 122, 138, 155, 171),
    160: (50, 114, 163),
}
"""The numbers of wider channels, by their width."""
_WIDTH = re.compile(r"[0-9]+\s*[^0-9.]+(5|10|40|80|160|320)(?![0-9]).*")


def in_5_ghz(channel: str) -> bool:
    return FREQUENCIES.get(channel, 0) > 5000


def check_channel(channel: str) -> None:
    if channel in FREQUENCIES:
        return
    named = _WIDTH.fullmatch(channel)
    width = named[1] if named else next((width for width, each in _WIDE.items() if channel in map(str, each)), None)
    if width:
        raise SetupError(f"channel {channel!r} is {width} MHz wide, and hostapd is driven at 20 MHz only")
    raise SetupError(f"hostapd has no channel {channel!r}; use the numbers of 20 MHz channels, such as 6 or 36")

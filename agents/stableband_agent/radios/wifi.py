"""Wi-Fi's channels in the 2.4 and 5 GHz bands, by name: `36` is 20 MHz wide, and `36/80` is the block from 36 up."""

from typing import NamedTuple

from stableband_agent.errors import SetupError


class Channel(NamedTuple):
    """A channel of any width. Its lowest 20 MHz is the primary one, which carries the beacons."""

    number: int
    width: int

    @property
    def in_5_ghz(self) -> bool:
        return self.number > 14

    @property
    def frequency(self) -> int:
        """The middle of its primary channel, in MHz."""
        return 2484 if self.number == 14 else (5000 if self.in_5_ghz else 2407) + 5 * self.number

    @property
    def centre(self) -> int:
        return self.frequency - 10 + self.width // 2

    @property
    def parts(self) -> list[str]:
        """Its channels of 20 MHz."""
        return [str(self.number + step) for step in range(0, self.width // 5, 4)]

    def covers(self, centre: int, width: int) -> bool:
        """Whether a transmission lies wholly within this channel."""
        return 2 * abs(centre - self.centre) <= self.width - width


_NUMBERS = {
    20: (*range(1, 15), *range(32, 69, 4), *range(96, 145, 4), *range(149, 178, 4)),
    40: (*range(1, 10), *range(36, 61, 8), *range(100, 141, 8), *range(149, 174, 8)),
    80: (36, 52, 100, 116, 132, 149, 165),
    160: (36, 100, 149),
}
CHANNELS = {
    f"{number}/{width}".removesuffix("/20"): Channel(number, width) for width in _NUMBERS for number in _NUMBERS[width]
}


def channel_named(name: str) -> Channel:
    if name.startswith("6g"):
        raise SetupError(f"channel {name!r} is at 6 GHz, and hostapd is driven at 2.4 and 5 GHz only")
    if name not in CHANNELS:
        raise SetupError(
            f"hostapd has no channel {name!r}; use the number of a 20 MHz channel, such as 6 or 36, "
            "or a standard block's lowest channel and its width, such as 36/80"
        )
    return CHANNELS[name]

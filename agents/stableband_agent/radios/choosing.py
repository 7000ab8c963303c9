"""The radio that `--radio` names."""

from typing import cast

from stableband_agent.errors import SetupError
from stableband_agent.radios.hostapd import HostapdRadio
from stableband_agent.radios.program import ProgramRadio
from stableband_agent.radios.radio import Radio


def as_radio(given: object) -> Radio:
    if not isinstance(given, str):
        if not all(callable(getattr(given, call, None)) for call in ("on", "off")):
            raise SetupError(f"a radio has the methods on(channel) and off(), and {given!r} does not")
        if isinstance(given, type):
            raise SetupError(f"give an instance of the radio, {given.__name__}(), and not its class")
        return cast(Radio, given)
    driver, _, target = given.partition(":")
    if driver == "exec" and target:
        return ProgramRadio(target)
    if driver == "hostapd" and target:
        return HostapdRadio(target)
    raise SetupError(f"--radio: write exec:PROGRAM or hostapd:SOCKET, not {given!r}")

"""What the hostapd driver is put through. In the guest each runs on real hostapd, and is recorded. Elsewhere each runs
on the recording. `world` is what happens to hostapd from outside, and `news` is what the driver has told so far.
"""

import time

from stableband_agent.errors import SetupError
from stableband_agent.radios.radio import RadioError


def failure(call, *arguments, kind=RadioError):
    try:
        call(*arguments)
    except kind as error:
        return str(error)
    raise AssertionError(f"{call.__name__}{arguments} did not fail")


def next_news(radio, news):
    deadline = time.monotonic() + 60
    while not news:
        assert time.monotonic() < deadline, "the driver told nothing"
        radio.look()
        time.sleep(0.02)
    return news.pop(0)


def on_move_and_off(radio, world, news):
    radio.off()
    radio.off()
    radio.on("6")
    radio.move("11")
    radio.look()
    radio.off()
    radio.look()
    assert news == []


def a_change_of_band(radio, world, news):
    radio.on("1")
    assert "change of band" in failure(radio.move, "36")
    radio.off()
    radio.on("36")
    radio.move("40")
    radio.off()
    radio.on("1")


def a_channel_that_is_not_allowed(radio, world, news):
    assert "cannot use channel 14" in failure(radio.on, "14")
    radio.off()
    radio.on("1")


def moved_by_hand(radio, world, news):
    radio.on("1")
    world.command("CHAN_SWITCH 5 2437 ht")
    assert next_news(radio, news) == ("strayed", "hostapd is on channel 6, and should be on channel 1")
    radio.off()
    world.command("ENABLE")
    kind, text = next_news(radio, news)
    assert kind == "strayed" and text.endswith("should be off")


def restarted(radio, world, news):
    radio.on("1")
    world.kill()
    kind, text = next_news(radio, news)
    assert kind == "strayed" and "no hostapd listens" in text
    radio.off()
    assert "no hostapd listens" in failure(radio.on, "1")
    radio.off()
    world.start()
    assert next_news(radio, news)[0] == "strayed"
    radio.off()
    radio.on("1")


def a_move_that_needs_a_radar_check(radio, world, news):
    radio.on("36")
    assert "must first be checked for radar" in failure(radio.move, "108")
    radio.off()


def a_radar_check_cut_short(radio, world, news):
    radio.unwanted.set()
    assert failure(radio.on, "104") == "cut short"
    radio.off()


def radar(radio, world, news):
    radio.on("100")
    world.command("RADAR DETECTED freq=5500 ht_enabled=1 chan_width=1")
    assert next_news(radio, news) == ("withdrawn", "100")
    radio.off()
    radio.on("36")
    world.command("RADAR NOP-FINISHED freq=5500 ht_enabled=1 chan_width=1")
    assert next_news(radio, news) == ("restored", "100")


def forty_megahertz(radio, world, news):
    world.kill()
    world.start(hw_mode="a", channel=36, ht_capab="[HT40+]")
    assert "set to 40 MHz" in failure(radio.inspect, kind=SetupError)


CONVERSATIONS = (
    *(on_move_and_off, a_change_of_band, a_channel_that_is_not_allowed, moved_by_hand, restarted),
    *(a_move_that_needs_a_radar_check, a_radar_check_cut_short, radar, forty_megahertz),
)

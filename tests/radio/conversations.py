"""What the hostapd driver is put through. In the guest each runs on real hostapd, and is recorded. Elsewhere each runs
on the recording. `world` is what happens to hostapd from outside, and `news` is what the driver has told so far.
`world.air()` is the kernel's word on where each SSID beacons.
"""

import time

from radio.site_plan import AC, AC160, AX, N40, SILENT, SOCKET, WPA2, N

from stableband_agent.errors import SetupError
from stableband_agent.radios.radio import RadioError

CONVERSATIONS = {}
"""By name, each with hostapd's configuration."""


def on(**configurations):
    def add(conversation):
        for kind, settings in configurations.items():
            CONVERSATIONS[f"{conversation.__name__}-{kind}"] = conversation, settings
        return conversation

    return add


def failure(call, *arguments, kind=RadioError):
    try:
        call(*arguments)
    except kind as error:
        return str(error)
    raise AssertionError(f"{call.__name__}{arguments} did not fail")


def look_until(radio, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        radio.look()
        time.sleep(0.02)


def next_news(radio, news):
    look_until(radio, lambda: news)
    return news.pop(0)


def visit(call, world, *channels):
    for channel in channels:
        call(channel)
        assert (air := world.air()) == [channel], air


@on(n=N, ax=N | {"ieee80211ax": 1}, g={"hw_mode": "g", "channel": 1})
def on_move_and_off(radio, world, news):
    radio.off()
    radio.off()
    visit(radio.on, world, "6")
    visit(radio.move, world, "11")
    radio.look()
    radio.off()
    radio.look()
    assert (news, world.air()) == ([], [None])


@on(n=N)
def forty_at_2_4_ghz(radio, world, news):
    visit(radio.on, world, "1/40")
    visit(radio.move, world, "9/40", "6")
    visit(radio.on, world, "11")


@on(ac=AC, ax=AX, ax_by_class=AX | {"op_class": 128})
def blocks_and_widths(radio, world, news):
    visit(radio.on, world, "149/80")
    visit(radio.move, world, "36/80", "36/40", "36", "36/40", "36/80", "157/40", "44", "149/80")
    visit(radio.on, world, "40", "44/40", "36/80")  # whatever the moves left behind
    assert news == []


@on(n=N, ac=AC)
def a_change_of_band(radio, world, news):
    visit(radio.on, world, "1")
    assert "change of band" in failure(radio.move, "36")
    radio.off()
    visit(radio.on, world, "36")
    visit(radio.move, world, "40")
    radio.off()
    visit(radio.on, world, "1")


@on(n=N)
def a_channel_that_is_not_allowed(radio, world, news):
    assert "cannot use channel 14" in failure(radio.on, "14")
    radio.off()
    world.command("ENABLE")  # as anybody might, once the agent has gone
    status = world.status()
    assert "ieee80211n=1" in status and "supported_rates=02 04 0b 16 0c" in status
    visit(radio.on, world, "6")


@on(n=N)
def moved_by_hand(radio, world, news):
    radio.on("1")
    world.command("CHAN_SWITCH 5 2437 ht")
    assert next_news(radio, news) == ("strayed", "hostapd is on channel 6, and should be on channel 1")
    radio.off()
    world.command("ENABLE")
    kind, text = next_news(radio, news)
    assert kind == "strayed" and text.endswith("should be off")


@on(ac=AC)
def widened_by_hand(radio, world, news):
    radio.on("36/40")
    world.command("CHAN_SWITCH 5 5200 center_freq1=5210 bandwidth=80 sec_channel_offset=-1 ht vht")
    assert next_news(radio, news) == ("strayed", "hostapd is on channel 40 at 80 MHz, and should be on channel 36/40")


@on(ac=AC)
def a_start_that_failed_late(radio, world, news):
    for command in ("DISABLE", "SET vht_oper_centr_freq_seg0_idx 155", "ENABLE"):
        world.command(command)
    visit(radio.on, world, "44/40")


@on(n=N)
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


@on(
    sockets=AC | SILENT | {"second": SOCKET | SILENT},
    one_socket=AC | SILENT | {"second": WPA2 | SILENT},
)
def two_ssids(radio, world, news):
    assert world.air() == [None, None]
    radio.on("149/80")
    assert world.air() == ["149/80"] * 2
    radio.move("44/40")
    assert world.air() == ["44/40"] * 2
    radio.off()
    assert world.air() == [None, None]
    radio.on("36")
    assert world.air() == ["36"] * 2


@on(ac=AC)
def a_move_that_needs_a_radar_check(radio, world, news):
    radio.on("36")
    assert "as to check for radar" in failure(radio.move, "132/40")
    radio.off()
    visit(radio.on, world, "40")


@on(n=N)
def a_radar_check_cut_short(radio, world, news):
    radio.unwanted.set()
    assert failure(radio.on, "140") == "cut short"
    radio.off()


@on(ac=AC160, ax=AX)
def a_width_of_160(radio, world, news):
    visit(radio.on, world, "100/160")
    visit(radio.move, world, "36/80", "100/160", "116/80")
    visit(radio.on, world, "100/160")


def radar_event(kind, frequency, width=1, centre=0):
    return f"RADAR {kind} freq={frequency} ht_enabled=1 chan_width={width} cf1={centre}"


@on(n=N)
def radar_after_a_reload(radio, world, news):
    radio.on("100")
    world.reload()
    look_until(radio, lambda: world.chanlist)
    world.command(radar_event("DETECTED", 5500))
    assert next_news(radio, news) == ("withdrawn", "100")
    assert world.air() in (["100"], [None])  # only hostapd takes this radar for real, so it may come back
    radio.off()
    radio.on("36")
    world.command(radar_event("NOP-FINISHED", 5500))
    assert next_news(radio, news) == ("restored", "100")


@on(ac=AC)
def radar_under_a_wide_channel(radio, world, news):
    radio.on("100/80")
    world.command(radar_event("DETECTED", 5540))
    assert next_news(radio, news) == ("withdrawn", "108")
    assert world.air() in (["100/80"], ["100/40"], [None])
    assert "radar has stopped hostapd" in failure(radio.move, "36/80")
    radio.off()
    radio.on("149/80")
    world.command(radar_event("DETECTED", 5580, width=3, centre=5610))
    assert [next_news(radio, news) for _ in range(4)] == [("withdrawn", each) for each in ("116", "120", "124", "128")]
    world.command(radar_event("DETECTED", 5180, width=5, centre=5250))
    assert [next_news(radio, news).text for _ in range(4)] == ["52", "56", "60", "64"]
    assert (news, world.air()) == ([], ["149/80"])


@on(n=N40, ac=AC)
def a_width_that_hostapd_is_not_set_up_for(radio, world, news):
    before = world.air()
    radio.check("44/40")
    radio.inspect()
    radio.check("36/160")
    needs = "ieee80211ac=1" if before == ["36/40"] else "vht_capab=[VHT160]"
    assert f"channel '36/160' needs {needs}" in failure(radio.inspect, kind=SetupError)
    assert world.air() == before != [None]


@on(ac=AC | SILENT | {"second": SOCKET | SILENT})
def from_another_network_namespace(radio, world, news):
    world.isolate()
    radio.on("36/80")
    assert world.air() == ["36/80"] * 2
    radio.close()
    assert world.strangers() == []

"""Folders of scans. The recorded ones were printed by iw, on one host with five simulated radios."""

import math
import warnings

import pytest
from support import CASES, ROOT

from stableband import InputError, load
from stableband.formats.problem_json import problem_to_document

pytestmark = pytest.mark.filterwarnings("error")

RECORDED = ROOT / "examples" / "inputs" / "scans"
WIDE = "\tHT operation:\n\t\t * secondary channel offset: above\n\t\t * STA channel width: any\n"
WIDER = WIDE + "\tVHT operation:\n\t\t * channel width: 1 (80 MHz)\n\t\t * center freq segment 1: 42\n"


def dev(number):
    return f"phy#0\n\tInterface wlan0\n\t\taddr 02:00:00:00:00:{number:02x}\n\t\ttype AP\n"


def bss(number, mhz, dbm, rest="\tSSID: x\n"):
    return f"BSS 02:00:00:00:00:{number:02x}(on wlan0)\n\tfreq: {mhz}\n\tsignal: {dbm:.2f} dBm\n{rest}"


@pytest.fixture
def scans(tmp_path):
    def write(**files):
        for name, content in files.items():
            (tmp_path / f"{name}.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return write


def rate(*dbm_and_share):
    interference = sum(10 ** (dbm / 10) * share for dbm, share in dbm_and_share)
    return pytest.approx(20 * math.log2(1 + 10**-7.5 / (10**-9.5 + interference)))


def test_recorded_scans_give_the_graph_and_only_the_foreign_network_interferes():
    problem = load(RECORDED)
    assert (problem.cells, problem.edges.tolist()) == (("hall", "lab", "yard"), [[0, 1], [0, 2], [1, 2]])
    assert problem.utility.tolist() == [[rate((-30, 0.5)), rate((-30, 0.25)), rate()]] * 3
    assert problem.modelled["model"] == "shannon-scans"


def test_either_direction_at_the_threshold_makes_neighbours(scans):
    folder = scans(
        a=dev(1) + bss(2, 2412, -82) + bss(3, 2412, -83), b=dev(2) + bss(1, 2412, -90), c=bss(1, 2412, -95) + dev(3)
    )
    assert load(folder).edges.tolist() == [[0, 1]]
    assert load(folder, threshold=-85).edges.tolist() == [[0, 1], [0, 2]]
    assert load(folder).utility.tolist() == [[rate()] * 3] * 3


def test_foreign_networks_add_up_over_the_channels_that_they_cover(scans):
    heard = bss(7, "2412.0", -70) + bss(7, 2412, -75) + bss(8, 2412, -80, WIDE) + bss(9, 5180, -60, WIDER)
    problem = load(scans(a=dev(1) + heard), channels="1,6,11,48,52")
    assert problem.utility.tolist() == [[rate((-70, 1), (-80, 1)), rate((-80, 0.75)), rate(), rate((-60, 1)), rate()]]


def operation(heading, width, first, second):
    lines = (
        f"Channel Width: {width} MHz",
        f"Center Frequency Segment 0: {first}",
        f"Center Frequency Segment 1: {second}",
    )
    return f"\t{heading} Operation:\n" + "".join(f"\t\t\t{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("mhz", "told", "lowest", "highest"),
    [
        (5200, WIDER + "\t\t * center freq segment 2: 50\n", 5180, 5320),
        (6135, "", 6135, 6135),
        (6135, operation("HE", 40, 35, 0), 6115, 6135),
        (6135, operation("HE", 80, 39, 0), 6115, 6175),
        (6135, operation("HE", "80+80 or 160", 39, 47), 6115, 6255),
        (6135, operation("HE", "80+80 or 160", 39, 47) + operation("EHT", 320, 47, 31), 5955, 6255),
    ],
    ids=["VHT 160", "no width", "HE 40", "HE 80", "HE 160", "EHT 320"],
)
def test_a_wide_network_fills_all_its_channels(scans, mhz, told, lowest, highest):
    centres = range(lowest - 20, highest + 40, 20)
    problem = load(scans(a=dev(1) + bss(9, mhz, -60, told)), channels=centres)
    assert problem.utility.tolist() == [[rate(), *[rate((-60, 1))] * (len(centres) - 2), rate()]]


def test_networks_at_6_ghz_say_nothing_of_5_ghz(scans):
    with pytest.warns(UserWarning, match="no foreign network was heard at 5 GHz"):
        load(scans(a=dev(1) + bss(9, 6135, -60)), channels="36,40")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\t", "    ").replace("\n", "\r"),
        lambda text: "root@a:~# iw dev; iw dev wlan0 scan\n" + text.replace("(on wlan0)", " (on wlan0) -- associated"),
        lambda text: text.encode().replace(b"SSID: x", b"SSID: \xff\x1b[2J\0\rBSS 02:00:00:00:00:02(on wlan0)"),
        lambda text: text.replace("SSID: x", "SSID: signal: -10.00 dBm command failed"),
    ],
)
def test_neither_the_saving_nor_a_strangers_ssid_changes_anything(scans, saved):
    problem = load(scans(a=saved(dev(1) + bss(9, 2437, -70)), b=dev(2) + bss(9, 2437, -99)))
    assert (problem.edges.tolist(), problem.utility[0].tolist()) == ([], [rate(), rate((-70, 1)), rate()])


def test_what_is_in_doubt_is_said(scans):
    percent = bss(2, 2412, 0).replace("0.00 dBm", "60/100")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = load(scans(a=dev(1) + percent + "BSS 02:00:00:00:00:09(on wlan0)\n", b=dev(2), notes="Scans of May"))
    said = "\n".join(str(each.message) for each in caught)
    assert (problem.cells, len(problem.edges)) == (("a", "b"), 1)
    for part in (
        "no output of iw: 'notes.txt'",
        "'a.txt', line 9",
        "out of 100",
        "nothing at all was heard in 'b.txt'",
    ):
        assert part in said


@pytest.mark.parametrize(
    ("files", "keywords", "cause"),
    [
        ({"notes": "hello"}, {}, "has none"),
        ({"a": dev(1), "b": bss(1, 2412, -50)}, {}, "(?s)--skip-bad-rows.*'b.txt' lacks the output of `iw dev`"),
        ({"a": dev(1) + "command failed: Device or resource busy (-16)\n"}, {}, "'a.txt', line 5: the scan failed"),
        (dict.fromkeys("ab", dev(1) + bss(9, 2412, -50)), {}, "'a.txt' and 'b.txt' both scan from"),
        ({"a": dev(1) + bss(9, 2412, -50)}, {"channels": "red,green"}, "Wi-Fi number"),
    ],
)
def test_bad_scans_are_refused(scans, files, keywords, cause):
    with pytest.raises(InputError, match=cause):
        load(scans(**files), **keywords)


def test_a_single_scan_points_to_its_folder():
    with pytest.raises(InputError, match="give the folder"):
        load(RECORDED / "hall.txt")


LOW, FIVE = ["1", "6", "11"], ["36", "40", "44", "48"]
WITH_40 = [*FIVE, "36/40", "44/40"]
BY_RADIO = {"a-2g": LOW, "a-5g": FIVE, "b-2g": LOW, "b-5g": FIVE}


def plan(folder, **keywords):
    """Each cell's usable channels, the edges, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = load(folder, **keywords)
    document = problem_to_document(problem)
    usable = {cell["id"]: list(cell["utility"]) for cell in document["cells"]}
    return usable, " ".join(map("+".join, document["edges"])), "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "keywords", "usable", "edges", "warns"),
    [
        ("own-80mhz", {"channels": "36-48"}, dict.fromkeys("ab", FIVE), "a+b", "use --widths 20,40,80"),
        ("own-80mhz", {"channels": "36-48", "widths": 40}, dict.fromkeys("ab", WITH_40), "a+b", ""),
        ("dual-band-file-per-radio", {}, BY_RADIO, "a-2g+b-2g", ""),
        ("dual-band-file-per-radio", {"band": 2.4}, {"a-2g": LOW, "b-2g": LOW}, "a-2g+b-2g", "'a-5g.txt', 'b-5g.txt'"),
        ("one-wiphy-two-radios", {}, BY_RADIO, "a-2g+b-2g", ""),
        ("own-5ghz-no-strangers", {}, dict.fromkeys("ab", FIVE), "a+b", ""),
        ("own-5ghz-no-strangers", {"channels": 2}, dict.fromkeys("ab", FIVE[:2]), "a+b", ""),
        ("dual-band-one-file", {"channels": "36,40,44,48"}, dict.fromkeys("ab", FIVE), "", "no level reaches"),
        (
            "dual-band-one-file",
            {},
            {"a-wlan0": LOW, "a-wlan1": FIVE, "b-wlan0": LOW, "b-wlan1": FIVE},
            "a-wlan0+b-wlan0",
            "",
        ),
        ("second-scan-failed", {"channels": "36-48", "skip_bad_rows": True}, {"a": FIVE}, "", "failed at 5 GHz"),
        ("second-scan-failed", {"band": 2.4}, dict.fromkeys("ab", LOW), "a+b", "a scan failed"),
        ("mesh-backhaul", {}, dict.fromkeys("ab", LOW), "a+b", "would break the link of 'mesh0' in 'a.txt'"),
    ],
)
def test_a_cell_is_a_radio_and_stays_in_its_own_band(name, keywords, usable, edges, warns):
    found = plan(CASES / "scans" / name, **keywords)
    assert found[:2] == (usable, edges)
    assert warns in found[2] if warns else not found[2]


def test_a_radio_whose_scan_left_no_trace_is_not_taken_for_clean(scans):
    files = {path.stem: path.read_text() for path in (CASES / "scans" / "second-scan-failed").iterdir()}
    usable, _, warned = plan(scans(a=files["a"], b=files["b"].partition("command failed")[0]), channels="36-48")
    assert (list(usable), "with no scan: 'wlan1' in 'b.txt'" in warned) == (["a"], True)


def test_the_links_of_one_interface_are_radios_and_6_ghz_has_its_own_names(scans):
    links = "".join(
        f"\t\t - link ID  {link} link addr 02:00:00:00:00:1{link}\n\t\t   channel {number} ({mhz} MHz), width: 20 MHz\n"
        for link, (number, mhz) in enumerate([(1, 2412), (33, 6115)])
    )
    folder = scans(a=dev(1) + "\t\tMLD with links:\n" + links + bss(8, 2412, -70) + bss(9, 6115, -70))
    assert plan(folder, channels="1,6g1,6g5") == ({"a-wlan0-2.4": ["1"], "a-wlan0-6": ["6g1", "6g5"]}, "", "")


def test_a_masked_address_is_a_foreign_network_of_its_own(scans):
    assert load(CASES / "scans" / "masked-addresses").utility[0].tolist() == [rate((-85, 1)), rate(), rate()]
    masked = bss(9, 2412, -70).replace("02:00:00:00:00:09", "XX:XX:XX:XX:XX:XX")
    assert load(scans(a=dev(1) + masked * 2)).utility[0, 0] == rate((-70, 1), (-70, 1))


def test_a_wide_channel_spreads_its_power_over_parts_with_their_own_interference(scans):
    problem = load(scans(a=dev(1) + bss(9, 5200, -95)), channels="36,40", widths="20,40")
    assert problem.utility[0, 2] == pytest.approx(20 * math.log2(1 + 50) + 20 * math.log2(1 + 25))


def test_only_channels_that_overlap_make_a_spectrum_of_their_own_accord():
    assert load(RECORDED).spectrum is None
    assert load(RECORDED, channels="1,3").spectrum == {"1": (2402, 2422), "3": (2412, 2432)}


@pytest.mark.parametrize(
    ("name", "keywords", "cause"),
    [
        ("second-scan-failed", {"channels": "36,40,44,48"}, "'b.txt', line 27: the scan failed at 5 GHz"),
        ("own-5ghz-no-strangers", {"channels": "1,6,11"}, "no radio at 2.4 GHz"),
        ("iw-dev-plus-iwinfo", {}, "output of iwinfo.*iw dev wlan0 scan"),
        ("iwlist-single.txt", {}, "output of iwlist.*iw dev wlan0 scan"),
    ],
)
def test_what_cannot_be_planned_is_refused(name, keywords, cause):
    with pytest.raises(InputError, match=cause):
        load(CASES / "scans" / name, **keywords)


@pytest.mark.parametrize(
    ("tool", "text"),
    [
        ("nmcli", "IN-USE  BSSID              SSID  MODE   CHAN  RATE        SIGNAL  BARS  SECURITY\n"),
        ("nmcli", "SSID  CHAN  SIGNAL\nhome  6     70\n"),
        ("nmcli", " :02\\:00\\:00\\:00\\:00\\:01:home:Infra:6:130 Mbit/s:70:***:WPA2\n"),
        ("airodump-ng", "\r\nBSSID, First time seen, Last time seen, channel, Speed, Privacy\r\n"),
        ("airodump-ng", " CH  9 ][ Elapsed: 1 min\n\n BSSID              PWR RXQ  Beacons    #Data, #/s  CH\n"),
        ("iwinfo", 'wlan0     ESSID: "home"\n          Access Point: 02:00:00:00:00:01\n'),
    ],
)
def test_another_programs_scan_is_named_alone_or_in_a_folder(scans, tool, text):
    for path in (folder := scans(a=text), folder / "a.txt"):
        with pytest.raises(InputError, match=f"output of {tool}.*iw dev wlan0 scan"):
            load(path)

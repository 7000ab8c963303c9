"""hostapd's configurations in the guest, and its site: three access points in a row. Radar can take 52/80."""

import re
import shlex
from pathlib import Path

N = {"hw_mode": "g", "channel": 1, "ieee80211n": 1, "ht_capab": "[SHORT-GI-20]"}
N40 = N | {"hw_mode": "a", "channel": 36, "ht_capab": "[HT40+][SHORT-GI-20][SHORT-GI-40]"}
AC = N40 | {"ieee80211ac": 1, "vht_capab": "[SHORT-GI-80]", "vht_oper_chwidth": 1, "vht_oper_centr_freq_seg0_idx": 42}
AC160 = AC | {"vht_capab": "[SHORT-GI-80][VHT160]"}
AX = AC | {"ieee80211ax": 1, "he_oper_chwidth": 1, "he_oper_centr_freq_seg0_idx": 42}
WPA2 = {"wpa": 2, "wpa_key_mgmt": "WPA-PSK", "rsn_pairwise": "CCMP", "wpa_psk": "ab" * 32}
SILENT = {"start_disabled": 1}
SOCKET = {"ctrl_interface": "/run/hostapd"}

RADIOS = {"a": "wlan0", "b": "wlan1", "c": "wlan2"}
EDGES = (("a", "b"), ("b", "c"))
UTILITY = {
    "a": {"36/80": 50, "44": 20, "149/80": 10},
    "b": {"52/80": 90, "36/40": 60, "40": 5},
    "c": {"36/40": 40, "44/40": 30, "149": 5},
}
SPECTRUM = {
    "36/80": (5170, 5250),
    "36/40": (5170, 5210),
    "40": (5190, 5210),
    "44/40": (5210, 5250),
    "44": (5210, 5230),
    "52/80": (5250, 5330),
    "149/80": (5735, 5815),
    "149": (5735, 5755),
}


def unit_command(name):
    """A command of the systemd unit, as systemd would run it for wlan0."""
    unit = (Path(__file__).parents[2] / "deploy" / "stableband-agent@.service").read_text().replace("\\\n", "")
    line = re.search(rf"^{name}=-?(.*)", unit, re.M)[1]
    return shlex.split(line.replace("%i", "wlan0").replace("$$", "$").replace("/usr/sbin/", ""))

"""The site in the guest: three access points in a row. Channel 52 is one that radar can take."""

RADIOS = {"a": "wlan0", "b": "wlan1", "c": "wlan2"}
EDGES = (("a", "b"), ("b", "c"))
CHANNELS = ("36", "40", "44", "52")
UTILITY = {"a": {"36": 50, "40": 20, "44": 10}, "b": {"52": 90, "36": 60, "40": 5}, "c": {"36": 40, "40": 30, "44": 5}}

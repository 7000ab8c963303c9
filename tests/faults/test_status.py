"""`stableband status` on a live network."""

from console.watched import watching
from networks import PAIR, until

from stableband.formats.problem_json import problem_from_document


def test_a_live_conflict_is_a_failure_though_the_network_is_still_settling(tmp_path):
    with watching(tmp_path, problem_from_document(PAIR), "--on", "sim", "--silence-timeout", "300ms") as watched:
        watched.settled()
        watched.do("link", links=[["a", "b"]], latency="1ms")
        assert "overrides link a–b" in watched.command("inject", "link", "--latency", "0").stderr
        watched.do("pause", "a")
        until(lambda: watched.state["conflicts"])
        assert "Settling" in watched.command("status", status=1).stdout

"""An outage of the harness's TCP link costs no event and no verdict. `--cut 60` tries a longer one."""

import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from containers.hosts import hosts
from networks import PAIR, Run, answer_without, event, saved, services, until
from support import stableband


@pytest.fixture
def cut(request):
    @contextmanager
    def cutting(host):
        """TCP gives up on a connection after 5 s, so the length of the cut is the point, and it is slept."""
        host.cut_off()
        yield
        time.sleep(request.config.getoption("--cut"))
        host.plug_in()

    return cutting


@pytest.fixture
def site(tmp_path):
    """The harness on one host, the controller and cell a on another, and cell b on a third."""
    stableband("keys", keys := tmp_path / "keys")
    with hosts(3) as (lone, main, far), services(tmp_path) as start:
        run, reporting = Run(tmp_path / "run"), ("--harness", f"{lone.address}:7601")

        def on(host, role, bind, *arguments):
            return start(*arguments, "--bind", bind, "--keys", keys / f"{role}.key", preexec_fn=host.enter)

        def agent(host, cell):
            flags = ("--id", cell, "--problem", tmp_path / "input.json", "--controller", f"{main.address}:7600")
            return on(host, "cell", "0.0.0.0", "agent", *flags, *reporting)

        def begin(*flags, scenario=()):
            harness = on(
                lone, "harness", "0.0.0.0:7601", "harness", *saved(tmp_path, PAIR, scenario), *flags, "-o", run.folder
            )
            harness.endpoint()
            on(main, "controller", "0.0.0.0:7600", "controller", *reporting).endpoint()
            agent(main, "a").endpoint()
            return harness

        yield SimpleNamespace(lone=lone, far=far, run=run, begin=begin, last=lambda: agent(far, "b"))


def check_whole(harness, run, answer):
    assert harness.process.wait() == 0, harness.out.read_text() + harness.err.read_text()
    assert (run.result["assignment"], run.result["safety_violations"]) == (answer, 0)
    sent = [each["msg"] for each in run.events("send")]
    for tag in {msg.split("-")[0] for msg in sent}:
        own = [msg for msg in sent if msg.startswith(f"{tag}-")]
        assert own == [f"{tag}-{number + 1}" for number in range(len(own))]


def test_the_harness_is_cut_off_before_all_have_reported(site, cut):
    harness = site.begin("--protocol", "timer")
    until(lambda: "connecting: 1 of 3" in harness.err.read_text())
    with cut(site.lone):
        site.last()
    check_whole(harness, site.run, answer_without(PAIR))


def test_the_harness_is_cut_off_during_the_cold_start(site, cut):
    harness = site.begin("--backoff", "4s")
    site.last()
    until(lambda: site.run.events("backoff"))
    with cut(site.lone):
        pass
    check_whole(harness, site.run, answer_without(PAIR))
    assert site.run.result["events"] == [] and site.run.result["timings"]["cold_start"] < 7


def test_a_cell_is_cut_off_from_everyone_while_an_event_is_due(site, cut):
    harness = site.begin("--silence-timeout", "2s", scenario=[event(6, "utility", "b", utility={"1": 10})])
    site.last()
    until(lambda: site.run.events("settled"))
    with cut(site.far):
        pass
    check_whole(harness, site.run, {"a": "6", "b": "1"})
    assert site.run.events("suspect", node="b"), "what it did while it was cut off is in the trace"
    assert site.run.result["events"][0]["do"] == "unexplained"


def test_a_cell_that_is_replaced_while_it_still_runs_is_not_judged(site):
    harness = site.begin("--watch")
    site.last()
    until(lambda: site.run.events("settled"))
    site.last()
    assert harness.process.wait() == 3
    assert "two processes have run as cell 'b'" in harness.err.read_text()

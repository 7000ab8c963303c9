"""`stableband trace`, as a user runs it."""

import json
import subprocess

import pytest
from support import COMMAND, stableband
from tracing.runs import TRIANGLE, events_of, named

from stableband.formats.problem_json import save_problem


def lines(*arguments):
    return stableband("trace", *arguments).stdout.splitlines()


def test_it_prints_one_line_for_each_event(lossy):
    printed = lines(lossy)
    assert [(float(line.split()[0]), line.split()[2]) for line in printed] == [
        (event["t"], event["event"]) for event in events_of(lossy)
    ]
    said = {" ".join(line.split()[1:]) for line in printed}
    assert {"b yield yields channel 1 to a", "harness fault kill a", "c suspect gives up on a, which is silent"} <= said


def test_filters_combine(lossy):
    printed = lines(
        lossy,
        *["--cell", "d", "--cell", "b", "--kind", "recv,on-air", "--since", "20ms", "--until", "2s", "--no-heartbeats"],
    )
    expected = [
        event["t"]
        for event in named(events_of(lossy), "recv", "on_air")
        if {"b", "d"} & {event["node"], event.get("peer")}
        and 0.02 <= event["t"] <= 2
        and event.get("kind") not in ("heartbeat", "probe")
    ]
    assert [float(line.split()[0]) for line in printed] == expected != []


def test_a_channel_keeps_both_ends_of_its_messages(lossy):
    sent = [
        event["msg"]
        for event in named(events_of(lossy), "send")
        if (event["kind"], event.get("channel")) == ("ack", "6")
    ]
    printed = [
        word[1:] for line in lines(lossy, "--channel", "6", "--kind", "ack") for word in line.split() if "#" in word
    ]
    assert sorted(printed) == sorted(sent * 2) != []


def test_names_cannot_drive_the_terminal(awkward):
    printed = lines(awkward)
    assert len(printed) == len(events_of(awkward))
    assert all(line.isprintable() for line in printed)
    assert any("a b\\n\\x1b[31m" in line for line in printed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cell", "z"], "this run has no cell 'z'"),
        (["--channel", "7"], "this run has no channel '7'"),
        (["--kind", "yeild"], "unknown kind 'yeild'"),
        (["--since", "2s", "--until", "1s"], "later than --until"),
    ],
)
def test_a_mistake_is_named_and_spoils_no_file(calm, tmp_path, arguments, message):
    (out := tmp_path / "out.json").write_text("good")
    assert message in stableband("trace", calm, "--format", "perfetto", "-o", out, *arguments, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["good"]


def test_it_refuses_a_missing_run_and_its_own_files(calm, tmp_path):
    assert "it holds no trace.jsonl" in stableband("trace", tmp_path, status=2).stderr
    assert "the run's own files" in stableband("trace", calm, "-o", calm / "result.json", status=2).stderr


def test_each_format_reaches_its_file(calm, tmp_path):
    for form in ("perfetto", "shiviz"):
        assert stableband("trace", calm, "--format", form, "-o", tmp_path / form).stdout == ""
    assert json.loads((tmp_path / "perfetto").read_text())["traceEvents"]
    assert (tmp_path / "shiviz").read_text().startswith("(?<host>")


def test_it_follows_a_live_run_which_can_be_explained_once_stopped(tmp_path):
    save_problem(TRIANGLE, tmp_path / "in.json")
    (tmp_path / "long.toml").write_text('[[event]]\nat = "10min"\ndo = "heal"\n')
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with (
        subprocess.Popen([*COMMAND, "trace", "out", "--follow", "--kind", "settled"], **options) as follower,
        subprocess.Popen([*COMMAND, "run", "in.json", "--scenario", "long.toml", "-o", "out"], **options) as running,
    ):
        try:
            assert "the network has settled" in follower.stdout.readline()
            assert running.poll() is None
        finally:
            running.terminate()
            follower.terminate()
    explained = stableband("explain", tmp_path / "out", "b").stdout
    assert "has no result.json" in explained and "Cell b holds channel 6" in explained


def test_following_stops_at_the_end_of_the_run(calm):
    assert lines(calm, "--follow")[-1].endswith("the run ends")

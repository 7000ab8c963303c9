"""Reading a trace: torn, re-saved, or not a trace at all."""

import gzip
import json

import pytest
from tracing.runs import events_of

from stableband import InputError
from stableband_harness.tracing.reader import find_trace, open_trace, own_events

HEADER = b'{"format": "stableband-trace/1"}\n'
UP = {"t": 0, "role": "cell", "node": "a", "event": "up"}


def read(path, content=None):
    if content is not None:
        path.write_bytes(content)
    with open_trace(path) as trace:
        return list(trace.events)


def with_event(**fields):
    return HEADER + json.dumps(UP | fields).encode() + b"\n"


def test_the_quick_reader_reads_the_same(lossy):
    assert list(own_events(lossy / "trace.jsonl")) == read(lossy / "trace.jsonl") == events_of(lossy)


def test_a_last_line_torn_anywhere_is_left_out_with_a_warning(calm, tmp_path, capsys):
    whole = (calm / "trace.jsonl").read_bytes()
    for cut in range(2, len(whole.splitlines()[-1]) + 1):
        assert read(tmp_path / "t", whole[:-cut]) == events_of(calm)[:-1]
        assert "the last line is cut short" in capsys.readouterr().err


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_trace_saved_another_way_reads_the_same(calm, tmp_path, save):
    assert read(tmp_path / "t", save((calm / "trace.jsonl").read_text())) == events_of(calm)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"id,lat,lon\n", "line 1: not valid JSON"),
        (b'{"t": 0}\n', "line 1: a trace begins with"),
        (b'{"format": "stableband-trace/2"}\n', "line 1: format 'stableband-trace/2' is newer"),
        (HEADER + b'{"t": 0,\n{}\n', "line 2: not valid JSON"),
        (HEADER + b"[" * 100_000 + b"\n{}\n", "line 2: not valid JSON"),
        (HEADER + b'"\xe9"\n{}\n', "line 2: the text is not UTF-8"),
        (HEADER + b"[]\n", "line 2: an event is a JSON object"),
        (gzip.compress(with_event())[:-9], "the gzip data is truncated"),
        (with_event(t="soon"), 'line 2: "t" must be a number'),
        (with_event(t=float("nan")), 'line 2: "t" must be a number'),
        (with_event(node=["a"]), 'line 2: "node" must be text or null'),
        (with_event(event="send"), 'line 2: "peer" is missing'),
        (with_event(event="fault", do="kill", cells=3), 'line 2: "cells" must list'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_trace_is_refused_by_file_and_line(tmp_path, content, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path / "t", content)
    assert str(refusal.value).startswith(f"{tmp_path / 't'}: {message}")


def test_a_follower_waits_for_the_rest_of_a_line(calm, tmp_path):
    whole, path = (calm / "trace.jsonl").read_bytes(), tmp_path / "t"
    pieces = [whole[:10], whole[10:-20], whole[-20:]]
    with path.open("wb", buffering=0) as file, open_trace(path, follow=lambda: file.write(pieces.pop(0))) as trace:
        assert list(trace.events) == events_of(calm)


def test_only_a_follower_prefers_the_unfinished_run(tmp_path, capsys):
    (tmp_path / "unfinished").mkdir()
    (later := tmp_path / "unfinished" / "trace.jsonl").touch()
    assert find_trace(tmp_path) == later
    (earlier := tmp_path / "trace.jsonl").touch()
    assert (find_trace(tmp_path), find_trace(tmp_path, follow=True)) == (earlier, later)
    assert "a later one is in" in capsys.readouterr().err

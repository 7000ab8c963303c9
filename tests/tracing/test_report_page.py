"""The report in a real browser."""

import json
import shutil
from itertools import combinations, count

import pytest
from browsers import BLUE, PHONE, VERMILION, between, click, colour, drag_slider, pick, spot, type_into
from networks import until
from playwright.sync_api import expect
from support import DATA, needs_data, stableband
from tracing.runs import BONDED, MARKUP, RANKED, TRIANGLE, events_of, named, network, result_of, run

from stableband import load
from stableband_harness.tracing.explanation import explanation_lines

VISITS = count()
AXES = (("x", "width"), ("y", "height"))


@pytest.fixture
def show(browser):
    """Opens a run's report. Any console message, error or further request fails the test."""
    page, complaints = browser.new_page(viewport={"width": 1300, "height": 850}, offline=True), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("request", lambda request: request.url.endswith("/report.html") or complaints.append(request.url))

    def open_report(folder, view=""):
        page.goto(f"{(folder / 'report.html').as_uri()}#{view}")
        return page

    yield open_report
    page.close()
    assert complaints == []


def assert_apart(texts):
    for a, b in combinations([text.bounding_box() for text in texts.all()], 2):
        assert any(min(a[at] + a[size], b[at] + b[size]) - max(a[at], b[at]) < 2 for at, size in AXES), (a, b)


def go_to(page, t):
    page.goto(f"{page.url.partition('#')[0]}#t={t}&visit={next(VISITS)}")
    expect(page.locator("#now")).to_contain_text(f"{t:.3f} s")


def test_the_verdict_comes_first_and_the_slider_changes_the_picture(show, lossy):
    page = show(lossy)
    assert page.inner_text("body").startswith("Stable")
    expect(page.locator("#figures")).to_contain_text("3 of 4")
    x, y = spot(page, "a")
    assert colour(page, x + 10, y) == BLUE
    drag_slider(page, "#time", 0.8 / result_of(lossy)["timings"]["end"])
    expect(page.locator("#now")).to_contain_text("1 down")
    assert colour(page, x + 10, y) != BLUE
    expect(page.locator("#timeline")).to_contain_text("kill a")
    expect(page.locator("#timeline .fault")).to_have_count(2)


def test_it_plays_pauses_and_steps(show, calm):
    page = show(calm)
    pick(page, "#speed", "0.001")
    page.click("#play")
    page.wait_for_function("() => document.getElementById('time').value > 0")
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#play")).to_have_text("Play")
    go_to(page, 0)
    page.click("#forward")
    expect(page.locator("#now")).to_have_text("0.002 s: 0 on air, 1 claiming, 3 off air")
    pick(page, "#speed", "100")
    page.click("#play")
    expect(page.locator("#now")).to_contain_text("3 on air")
    expect(page.locator("#play")).to_have_text("Play")


def test_a_cell_is_found_by_typing_and_tab_leaves_the_box(show, calm):
    page = show(calm)
    type_into(page.locator("#find"), "cx")
    expect(page.locator("#choices")).to_have_text("No cell has that in its name.")
    for key in ("Backspace", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#headline")).to_have_text("Cell c has no channel.")
    page.get_by_text("History", exact=True).click()
    page.locator("#history a").first.click()
    expect(page.locator("#now")).to_contain_text("0.000 s")
    page.click("#close")
    expect(page.locator("#cell")).to_be_hidden()


def test_the_other_controls_of_time_and_place_answer_clicks_and_keys(show, lossy):
    page = show(lossy)
    now, fitted = page.locator("#now"), spot(page, "d")
    page.press("#time", "Home")
    expect(now).to_contain_text("0.000 s")
    for act in (page.locator("#timeline").click, page.locator("#back").click, lambda: page.press("#time", "PageUp")):
        before = now.inner_text()
        act()
        expect(now).not_to_have_text(before)
    page.get_by_role("button", name="replay slowly").first.click()
    expect(page.locator("#play")).to_have_text("Pause")
    for name, moves in (("Zoom in", ">"), ("Fit", "=="), ("Zoom out", "<"), ("Fit", "=="), ("Spread out", "!=")):
        page.get_by_role("button", name=name).click()
        page.wait_for_function(f"x => map.spots[3][0] {moves} x", arg=fitted[0])


def test_a_click_explains_the_cell_and_draws_its_messages(show, lossy):
    page = show(lossy)
    click(page, "c")
    shown = page.locator("#headline, #reasons li").all_inner_texts()
    assert shown == [line.strip() for line in explanation_lines(lossy / "trace.jsonl", "c")[:3]]
    expect(page.locator("#history")).to_contain_text("gives up on a")
    sends = [event for event in named(events_of(lossy), "send") if "c" in (event["node"], event["peer"])]
    working = [event for event in sends if event["kind"] not in ("heartbeat", "probe")]
    expect(page.locator("#sequence .message")).to_have_count(len(working))
    page.check("#heartbeats")
    drawn = page.locator("#sequence .message").count()
    while page.is_visible("#later") and page.is_enabled("#later"):
        page.click("#later")
        drawn += page.locator("#sequence .message").count()
    assert drawn == len(sends)


def test_a_long_exchange_is_read_page_by_page(show, tmp_path):
    page = show(run(tmp_path, TRIANGLE, (2, "heal", {}), heartbeat=0.02), "cell=c")
    page.check("#heartbeats")
    page.click("#later")
    page.click("#earlier")
    expect(page.locator("#earlier")).to_be_disabled()
    page.locator("#sequence").click(position={"x": 20, "y": 15})
    expect(page.locator("#now")).to_contain_text("0.000 s")


def test_it_zooms_about_the_pointer_and_a_drag_is_no_click(show, calm):
    page = show(calm)
    box, (x, y), far = page.locator("#map").bounding_box(), spot(page, "c"), spot(page, "d")[0]
    page.mouse.move(box["x"] + x, box["y"] + y)
    page.mouse.wheel(0, -300)
    page.wait_for_function("far => map.spots[3][0] > far + 50", arg=far)
    assert spot(page, "c") == pytest.approx([x, y], abs=2)
    page.mouse.down()
    page.mouse.move(box["x"] + x - 80, box["y"] + y)
    page.mouse.up()
    page.wait_for_function("x => map.spots[2][0] < x - 75", arg=x)
    expect(page.locator("#cell")).to_be_hidden()


def test_names_show_as_typed(show, awkward):
    page = show(awkward)
    for name in MARKUP:
        click(page, name)
        expect(page.locator("#headline")).to_contain_text(name.replace("\n", "\\n").replace("\x1b", "\\x1b"))
    type_into(page.locator("#find"), "</script")
    expect(page.locator("#choices button")).to_have_text(["</script><b>"])
    expect(page.locator("#legend")).to_contain_text("<i>$1$")
    assert "restart '</script><b>'" in page.text_content("#summary")
    assert page.locator("b, i").count() == 0


def test_a_failed_run_shows_its_conflict_and_the_late_claim(show, tmp_path):
    pair = network({"a": (9, 1), "b": (8.9, 1)}, ["ab"])
    page = show(run(tmp_path, pair, (1, "heal", {}), protocol="timer", latency=0.2), "cell=b")
    expect(page.locator("#verdict")).to_have_text("Unstable, and unsafe")
    expect(page.locator("#reasons")).to_contain_text("reached b only at 0.210 s")
    assert colour(page, *between(page, "a", "b")) == VERMILION
    go_to(page, 0.012)  # only a is on air
    assert colour(page, *between(page, "a", "b")) != VERMILION


def test_messages_are_seen_in_flight_and_where_they_are_lost(show, tmp_path):
    cut = (0, "link", {"links": [["a", "c"]], "loss": 1})
    page = show(run(tmp_path, TRIANGLE, cut, (1, "heal", {}), latency=0.1, backoff=0.5))
    pick(page, "#speed", "0.1")
    go_to(page, 0.06)  # a claims at 0.01 s
    x, y = between(page, "a", "b")
    assert colour(page, x + 5, y) == BLUE != colour(page, x - 5, y)  # it keeps to its right
    go_to(page, 0.025)
    assert colour(page, *between(page, "a", "c")) == VERMILION


def test_a_planned_run_shows_cuts_proposals_and_the_controller(show, tmp_path):
    events = [(1, "partition", {"cells": ["a"]}), (2, "heal", {}), (2, "kill-controller", {})]
    page = show(run(tmp_path, RANKED, *events), "t=1.5&cell=a")
    expect(page.locator("#now")).to_have_text("1.500 s: 3 on air, 2 cut links")
    expect(page.locator("#lanes")).to_contain_text("controller")
    expect(page.locator("#sequence")).to_contain_text("propose 1")
    expect(page.locator("#notes")).to_contain_text("the layout is computed")
    go_to(page, 2)
    expect(page.locator("#now")).to_have_text("2.000 s: 3 on air")


def test_a_lone_cell_is_drawn(show, tmp_path):
    page = show(run(tmp_path, network({"a": (0, 0)}, [], lat={"a": 1}, lon={"a": 2})))
    click(page, "a")
    expect(page.locator("#headline")).to_contain_text("none that it can use")


@needs_data
def test_it_stays_usable_for_new_york(show, tmp_path):
    page = show(run(tmp_path, load(DATA / "nyc-wifi.csv", range="150m"), latency=0))
    result = result_of(tmp_path)
    expect(page.locator("#now")).to_contain_text(f"{result['served']:,} on air")
    cell = next(cell for cell, channel in result["assignment"].items() if channel is None)
    type_into(page.locator("#find"), cell)
    page.press("#find", "Enter")
    expect(page.locator("#headline")).to_have_text(f"Cell {cell} has no channel.")
    page.wait_for_function("() => map.radius > 10")
    assert (tmp_path / "report.html").stat().st_size < 3_000_000


def test_conflicts_are_links_to_their_place_and_time_apart_from_unserved_cells(show, tmp_path):
    cut = (1, "link", {"links": [["a", "b"]], "loss": 1})
    page = show(run(tmp_path, TRIANGLE, cut, (9, "heal", {})))
    (overlap,) = result_of(tmp_path)["overlaps"]
    expect(page.locator("#findings h3")).to_have_text(["1 past conflict", "1 dark cell"])
    expect(page.locator("#alarm")).to_be_hidden()
    for follow in (lambda link: link.click(), lambda link: show(tmp_path, link.get_attribute("href")[1:])):
        go_to(page, 0)
        follow(page.locator("#findings .wrong a"))
        expect(page.locator("#now")).to_contain_text(f"{overlap['start']:.3f} s")
        expect(page.locator("#alarm")).to_have_text("Conflict: a and b on channel 1")
        expect(page.locator("#headline")).to_contain_text("Cell b")


def test_looking_back_the_heading_is_of_that_moment(show, tmp_path):
    events = [(1, "partition", {"cells": ["b"]}), (9, "heal", {}), (14, "kill", {"cells": ["a"]})]
    page = show(run(tmp_path, TRIANGLE, *events))
    top = page.locator("#map").bounding_box()["y"]
    for t, verdict, on_air in ((0.005, "Settling", 0), (0.9, "Stable", 3), (8.5, "Conflict", 3), (13.9, "Stable", 3)):
        go_to(page, t)
        expect(page.locator("#verdict")).to_have_text(verdict)
        expect(page.locator("#figures dd").first).to_have_text(f"{on_air} of 4")
        expect(page.locator("#dark")).to_have_text("1 cell with no channel" * (verdict == "Stable"))
        assert page.locator("#map").bounding_box()["y"] == top
    page.click("#dark")
    expect(page.locator("#figures dd").first).to_have_text("2 of 3")
    expect(page.locator("#findings .dark")).to_contain_text("--unserved share")
    events = [(1, "kill", {"cells": ["a"]}), (20, "restart", {"cells": ["a"]})]
    page = show(run(tmp_path / "hold", TRIANGLE, *events, on_silence="hold"), "t=19")
    expect(page.locator("h1, #finding")).to_contain_text(["Unstable", "2 blocking pairs"])


def test_it_replays_positions_and_edges(show, tmp_path):
    events = [(1, "move", {"cells": ["d"], "x": -1, "y": 4}), (3, "remove-edge", {"cells": ["a", "c"]})]
    page = show(run(tmp_path, TRIANGLE, *events, (5, "join", {"cells": ["e"], "x": 4, "y": 1, "utility": {"1": 1}})))
    edges = (
        "() => run.neighbours.flatMap((near, a) => near.filter((b) => a < b).map((b) => run.cells[a] + run.cells[b]))"
    )
    for t, wanted in ((0.5, "ab ac bc cd"), (5, "ab bc bd ce"), (2, "ab ac bc bd"), (0.9, "ab ac bc cd")):
        go_to(page, t)
        assert sorted(page.evaluate(edges)) == wanted.split()
        (a, _), (c, _), (d, _) = (spot(page, cell) for cell in "acd")
        assert 2 * (d - a) / (c - a) == pytest.approx(4 if t < 1 else -1, abs=0.001)
    page.locator("#findings .wrong a", has_text="their edge was new").first.click()
    expect(page.locator("#alarm")).to_contain_text("on channel 6")


def test_a_wide_channel_is_drawn_wide_and_on_the_band(show, tmp_path):
    page = show(run(tmp_path, BONDED))
    (x, y), (bx, by) = spot(page, "a"), spot(page, "b")
    assert colour(page, x - 21, y + 8) == BLUE and colour(page, bx + 21, by + 8) == [0, 0, 0]  # nothing is drawn there
    expect(page.locator("#legend")).to_contain_text("20 MHz40 MHz")
    click(page, "b")
    own, wide = (bar.bounding_box() for bar in page.locator("#band rect[rx]").all())
    assert (wide["width"], wide["x"] + wide["width"]) == pytest.approx((2 * own["width"], own["x"]), abs=0.1)


def test_the_cold_start_is_offered_and_heartbeats_only_on_request(show, lossy):
    page = show(lossy)
    expect(page.locator("#timeline")).not_to_contain_text("heartbeats")
    page.check("#heartbeats")
    expect(page.locator("#timeline")).to_contain_text("heartbeats")
    page.get_by_role("button", name="Replay the cold start").click()
    expect(page.locator("#finding")).to_contain_text("At 0.")
    expect(page.locator("#cold-start")).to_be_hidden()


def test_it_follows_dark_mode_and_no_two_captions_overprint(show, tmp_path):
    page = show(run(tmp_path, TRIANGLE, *((1 + step / 20, "restart", {"cells": ["a"]}) for step in range(12))))
    for scheme, paper in (("dark", [20, 24, 29]), ("light", [255, 255, 255])):
        page.emulate_media(color_scheme=scheme)
        until(lambda paper=paper: colour(page, *spot(page, "c")) == paper)
    assert page.locator("#timeline .fault text").count() > 2
    assert_apart(page.locator("#timeline text"))


def test_on_a_phone_the_names_over_the_sequence_diagram_stay_apart(show, tmp_path):
    names = [f"MARKET HALL {number}" for number in range(7)]
    page = show(run(tmp_path, network(dict.fromkeys(names, (1, 2)), list(combinations(names, 2)))))
    page.set_viewport_size(PHONE["viewport"])
    type_into(page.locator("#find"), names[0] + "\n")
    expect(page.locator("#lanes text")).to_have_count(7)
    assert_apart(page.locator("#lanes text"))


def test_a_crowded_map_opens_spread_out(show, tmp_path):
    """Three far-off piles of eight, in each of which all are neighbours."""
    cells = {
        f"{pile}-{place}": (1000 * pile + place, 700 * (pile % 2) + place % 3)
        for pile in range(3)
        for place in range(8)
    }
    edges = [(a, b) for a in cells for b in cells if a < b and a[0] == b[0]]
    x, y = ({cell: at[axis] for cell, at in cells.items()} for axis in (0, 1))
    page = show(run(tmp_path, network(dict.fromkeys(cells, (1, 2)), edges, x=x, y=y)))
    nearest = "Math.min(...map.spots.flatMap((a, at) => map.spots.slice(at + 1).map((b) => apart(a, b)))) / map.radius"
    assert page.evaluate(nearest) > 2.2
    assert spot(page, "0-0")[0] < spot(page, "1-0")[0] < spot(page, "2-0")[0]
    page.get_by_role("button", name="Map", exact=True).click()
    page.wait_for_function(f"() => {nearest} < 1")


def test_unknown_events_and_kinds_of_message_do_no_harm(show, lossy, tmp_path):
    shutil.copytree(lossy, tmp_path, dirs_exist_ok=True)
    lines = (tmp_path / "trace.jsonl").read_text().replace('"kind":"ack"', '"kind":"<b>gossip"').splitlines()
    novel = [
        {"role": "cell", "node": "a", "event": "ponder", "about": {"x": [1]}, "channel": "none of ours"},
        {"role": "harness", "node": None, "event": "fault", "do": "flood", "cells": ["a", "nobody"], "depth": [2]},
        {"role": "controller", "node": None, "event": "muse", "cell": ["a"]},
    ]
    lines[20:20] = [json.dumps({"t": 0.02, **event}) for event in novel]
    (tmp_path / "trace.jsonl").write_text("\n".join(lines))
    stableband("report", tmp_path)
    page = show(tmp_path, "t=0.025&cell=a")
    for words in ("ponder", "<b>gossip", "flood"):
        expect(page.locator("#sequence")).to_contain_text(words)

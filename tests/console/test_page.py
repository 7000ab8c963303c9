"""The console in a real browser."""

import re
import shlex
from contextlib import contextmanager

import pytest
from browsers import (
    BLUE,
    ORANGE,
    PHONE,
    VERMILION,
    between,
    click,
    colour,
    colour_of,
    drag_slider,
    pick,
    spot,
    type_into,
    visit,
)
from console.watched import https_proxy, watching
from networks import until
from playwright.sync_api import expect
from tracing.runs import AWKWARD, MARKUP, RANKED, TRIANGLE, events_of, named

QUICK = ("--on", "sim", "--silence-timeout", "1s", "--latency", "10ms")


@pytest.fixture
def console(browser, tmp_path):
    """Any error in the page, or request to anywhere else, fails the test."""

    @contextmanager
    def opened(problem, *flags, **device):
        with watching(tmp_path, problem, *flags) as watched:
            page, complaints = browser.new_page(**device or {"viewport": {"width": 1300, "height": 850}}), []
            page.on("pageerror", lambda error: complaints.append(error.stack))
            page.on("request", lambda request: watched.url in request.url or complaints.append(request.url))
            visit(page, watched.link)
            expect(page.locator("#verdict")).to_have_text("Stable")
            yield page, watched
            page.close()
            assert complaints == []

    return opened


def choose(page, label):
    page.locator("#menu").get_by_role("button", name=label, exact=True).click()


def slide(page, field, value):
    stops = page.evaluate(f"SLIDERS.{field}.stops")
    drag_slider(page, f"#{field}", stops.index(value) / (len(stops) - 1))


def test_on_real_processes_a_click_kills_a_cell_and_a_slider_slows_the_messages(console):
    with console(TRIANGLE, "--silence-timeout", "3s", "--heartbeat", "200ms") as (page, watched):
        until(lambda: colour_of(page, "b") == ORANGE)
        click(page, "a")
        expect(page.locator("#headline")).to_contain_text("Cell a holds channel 1")
        choose(page, "Kill")
        until(lambda: colour_of(page, "b") == BLUE)
        expect(page.locator("#now")).to_contain_text("1 down")
        expect(page.locator("#headline")).to_contain_text("Cell a went down")
        assert watched.settled()["assignment"] == {"b": "1", "c": None, "d": "6"}

        slide(page, "latency", 0.3)
        expect(page.locator("#latency-measured")).to_have_text(re.compile(r"measured [3-9]\d\d ms"))
        page.get_by_role("button", name="Undo: a is down").click()
        until(lambda: colour_of(page, "b") == ORANGE)
        expect(page.locator("#faults span")).to_have_text(["all links: latency 300 ms"])
        watched.settled()
        assert watched.stop() == 0
        expect(page.locator("#live")).to_have_text("Ended")
    events = events_of(watched.folder)
    sent, slowed = {each["msg"]: each["t"] for each in named(events, "send")}, named(events, "fault")[1]["t"]
    delays = [(sent[each["msg"]], each["t"] - sent[each["msg"]]) for each in named(events, "recv")]
    assert min(delay for t, delay in delays if t < slowed) < 0.1
    assert min(delay for t, delay in delays if t > slowed + 1) > 0.299


def test_a_cut_link_shows_its_conflict_outlasts_a_slider_and_heals(console):
    with console(TRIANGLE, *QUICK) as (page, watched):
        click(page, "a", "b")
        choose(page, "Cut")
        expect(page.locator("#alarm")).to_have_text("Conflict: a and b on channel 1")
        expect(page.locator("#verdict")).to_have_text("Conflict")
        x, y = between(page, "a", "b")
        until(lambda: colour(page, x, y + 20) == VERMILION)
        slide(page, "loss", 0.01)
        expect(page.locator("#faults span")).to_have_text(["link a–b: loss 100%", "all links: loss 1%"])
        page.click("#controller")
        expect(page.locator("#controller")).to_have_text("Restart the controller")
        page.click("#heal-all")
        expect(page.locator("#no-faults")).to_be_visible()
        expect(page.locator("#verdict")).to_have_text("Stable")
        expect(page.locator("#alarm")).to_be_hidden()

        page.locator("#findings .wrong a").first.click()  # back to where it began
        expect(page.locator("#alarm")).to_be_visible()
        expect(page.locator("#verdict")).to_have_text("Conflict")
        expect(page.locator("#faults span")).to_have_text(["link a–b: loss 100%"])
        page.get_by_role("button", name="Back to live").click()
        expect(page.locator("#alarm")).to_be_hidden()
        with page.expect_download() as saving:
            page.click("#save")
        saved = saving.value.path().read_text()
        assert re.findall('do = "(.*)"', saved) == ["link"] * 2 + ["kill-controller", "heal", "restart-controller"]
        assert watched.settled()["equals_central"]
        command = page.inner_text("#replay-command")
        assert saved.startswith(f"# {command}\n")
        (watched.cwd / "scenario.toml").write_text(saved)
        assert "Excused: " in watched.command(*shlex.split(command)[1:], "-o", "again").stdout


def test_lost_requests_close_no_menu_and_an_order_is_carried_out_once(console):
    with console(TRIANGLE, *QUICK) as (page, watched):
        click(page, "a")
        page.route("**/page/view?*", lambda route: route.abort(), times=3)
        page.wait_for_event("requestfailed")
        page.wait_for_event("response")
        page.route("**/api/events", lambda route: (route.fetch(), route.abort()), times=2)  # only the answer is lost
        page.route("**/api/events", lambda route: route.abort(), times=1)
        with page.expect_response("**/api/events") as answer:
            choose(page, "Restart")
        assert answer.value.ok
        assert [each["do"] for each in watched.settled()["events"]] == ["restart"]
        expect(page.locator("#notice")).to_be_hidden()


def test_a_cells_channels_can_be_changed_and_several_cells_cut_off(console):
    with console(TRIANGLE, *QUICK) as (page, watched):
        click(page, "c")
        type_into(page.get_by_label("Utility on channel 1"), "20")
        page.keyboard.press("Enter")
        expect(page.locator("#headline")).to_have_text("Cell c holds channel 1, its 1st choice (utility 20).")
        page.get_by_label("Withdraw channel 1 here").click()
        expect(page.locator("#reasons")).to_contain_text("Channel 1 (utility 20) was withdrawn")
        page.keyboard.press("Escape")
        click(page, "a")
        click(page, "d", modifiers=["Shift"])
        choose(page, "Cut off")
        listed = ["a, d are cut off", "channel 1 is withdrawn at c", "c has new utilities"]
        expect(page.locator("#faults span")).to_have_text(listed)
        watched.do("join", "e", neighbours=["d"], utility={"1": 3}, x=5, y=0)
        expect(page.locator("#setting")).to_contain_text("5 cells")
        until(lambda: page.evaluate("map.spots.length") == 5 and colour_of(page, "e") == BLUE)


def test_tab_leaves_a_field_and_keys_move_the_sliders_and_the_plot(console):
    with console(TRIANGLE, *QUICK) as (page, watched):
        click(page, "d")
        type_into(page.get_by_label("Utility on channel 1"), "2.55")
        for key in ("Backspace", "Tab"):
            page.keyboard.press(key)
        expect(page.locator("#faults span")).to_have_text(["d has new utilities"])
        expect(page.get_by_label("Utility on channel 1")).to_have_value("2.5")
        expect(page.get_by_label("Withdraw channel 1 here")).to_be_focused()
        page.press("#latency", "ArrowRight")
        until(lambda: watched.state["links"]["latency"] == 0.02)
        pick(page, "#stretch", "120")
        expect(page.locator("#timeline")).to_contain_text("Messages per 1.00 s")
        page.get_by_label("Withdraw channel 6 everywhere").click()
        page.get_by_label("Restore channel 6 here").click()
        expect(page.locator("#faults")).to_contain_text("channel 6 is withdrawn everywhere but at d")


def test_every_choice_of_the_menu_does_what_it_says(console):
    choices = [("Pause", "pause"), ("Resume", "resume"), ("Cut off", "partition"), ("Reconnect", "heal")]
    choices += [("Kill silently", "kill"), ("Restart", "restart")]
    with console(TRIANGLE, *QUICK) as (page, watched):
        for label, _ in choices:
            click(page, "a")
            choose(page, label)
        watched.do("leave", "d")
        for cells, label in (("d", "Rejoin"), ("ab", "Slow to 500 ms"), ("ab", "Mend")):
            click(page, *cells)
            choose(page, label)
        done = [*(do for _, do in choices), "leave", "join", "link", "link"]
        until(lambda: [each["do"] for each in watched.state["events"]] == done)
        expect(page.locator("#no-faults")).to_be_visible()


def drag(page, by, path):
    """Yields at each point of the path, with the button or the finger still down."""
    box, touch = page.locator("#map").bounding_box(), page.context.new_cdp_session(page)
    for step, (x, y) in enumerate(path):
        at = {"x": box["x"] + x, "y": box["y"] + y}
        if by == "touch":
            touch.send("Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [at]})
        else:
            page.mouse.move(**at)
            step or page.mouse.down()
        yield
    touch.send(
        "Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []}
    ) if by == "touch" else page.mouse.up()


@pytest.mark.parametrize("by", ["mouse", "touch"])
def test_a_dragged_cell_changes_its_edges_and_channels_as_it_goes_and_can_be_put_back(console, by):
    with console(TRIANGLE, *QUICK, **(PHONE if by == "touch" else {})) as (page, watched):
        first, home, fixed = watched.settled()["assignment"], spot(page, "c"), spot(page, "a")
        steps = drag(page, by, [home, between(page, "c", "d"), spot(page, "d")])
        for _ in range(3):
            next(steps)
        expect(page.locator("#setting")).to_contain_text("2 edges")
        expect(page.locator("#now")).to_contain_text("4 on air")
        assert not list(steps) and spot(page, "a") == fixed
        expect(page.locator("#journal a", has_text="move c")).to_have_count(1)
        page.get_by_role("button", name="Undo: c has moved").click()
        until(lambda: spot(page, "c") == pytest.approx(home, abs=0.01))
        assert watched.settled()["assignment"] == first and watched.state["in_force"] == []


def test_edges_and_moves_need_only_the_keyboard(console):
    def tab_to(name):
        target = page.get_by_role("button", name=name, exact=True).or_(page.get_by_label(name, exact=True))
        for _ in range(80):
            page.keyboard.press("Tab")
            if target.evaluate("target => target === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {name}")

    def press(*names):
        for name in names:
            tab_to(name)
            page.keyboard.press("Enter")

    with console(TRIANGLE, *QUICK) as (page, watched):
        tab_to("Find a cell")
        page.keyboard.type("d\n")
        home = spot(page, "d")
        press("Move")
        page.keyboard.press("ArrowLeft")
        until(lambda: page.evaluate("!map.carried") and spot(page, "d")[0] == pytest.approx(home[0] - 16, abs=1))
        press("Edge to c", "Remove edge")
        expect(page.locator("#neighbours button")).to_have_count(0)
        tab_to("Add an edge to a cell")
        page.keyboard.type("nobody\n")
        expect(page.locator("#notice")).to_contain_text("unknown cell 'nobody'")
        page.keyboard.type("b\n")
        expect(page.locator("#neighbours button")).to_have_text(["b"])
        assert watched.settled()["assignment"] == {"a": "1", "b": None, "c": "6", "d": "6"}
        press("Heal all")
        expect(page.locator("#no-faults")).to_be_visible()
        expect(page.locator("#neighbours button")).to_have_text(["c"])


def test_two_chosen_cells_can_be_joined_and_without_a_range_none_can_be_dragged(console):
    with console(RANKED, *QUICK) as (page, watched):
        list(drag(page, "mouse", [spot(page, "b"), between(page, "a", "b")]))
        expect(page.locator("#notice")).to_contain_text("that needs positions and a range")
        for label, edges in (("Add edge", 3), ("Remove edge", 2)):
            click(page, "b")
            click(page, "c", modifiers=["Shift"])
            choose(page, label)
            until(lambda edges=edges: page.evaluate("run.edges.length") == 2 * edges)
        assert [each["do"] for each in watched.settled()["events"]] == ["add-edge", "remove-edge"]


def test_it_works_behind_an_https_proxy_and_a_stale_link_gets_a_page(browser, tmp_path):
    with (
        https_proxy(tmp_path, "/lab") as proxy,
        watching(tmp_path, TRIANGLE, *QUICK, "--console-url", proxy.url) as watched,
    ):
        proxy.target, page = watched.port, browser.new_page(ignore_https_errors=True)
        visit(page, f"{proxy.url}/?token=old")
        expect(page.locator("h1")).to_have_text("This link is out of date")
        visit(page, watched.log.partition("Through your proxy, it is at ")[2].split()[0])
        page.click("#controller")
        expect(page.locator("#faults span")).to_have_text(["the controller is down"])
        page.close()


def test_simulated_time_pauses_steps_and_speeds_up(console):
    with console(RANKED, *QUICK) as (page, watched):
        page.click("#hold")
        expect(page.locator("#live")).to_have_text("Paused")
        paused = watched.state["now"]
        click(page, "b")
        page.get_by_label("Rank channel 1 higher").click()
        expect(page.locator("#verdict")).to_have_text("Settling")
        assert watched.state["now"] == paused
        page.click("#step")
        until(lambda: watched.state["now"] > paused)
        assert watched.state["now"] <= paused + 0.011
        pick(page, "#pace", "100")
        page.click("#hold")
        expect(page.locator("#now")).to_contain_text(re.compile(r"^\d{3,}\."))
        expect(page.locator("#headline")).to_contain_text("holds channel 1")


def test_on_a_phone_names_stay_text_and_the_explanation_is_in_view(console):
    with console(AWKWARD, *QUICK, **PHONE) as (page, watched):
        for name in MARKUP[:2]:
            type_into(page.locator("#find"), name)
            page.press("#find", "Enter")
            expect(page.locator("#headline")).to_contain_text(f"Cell {name} ")
            for part in ("#headline", "#map", "#menu"):
                expect(page.locator(part)).to_be_in_viewport(ratio=1)
            choose(page, "Pause")
            expect(page.locator("#faults")).to_contain_text(f"{name} is paused")
            page.click("#close")
        visit(page, watched.link)
        expect(page.locator("#journal")).to_contain_text("pause </script><b>")
        assert page.locator("b, i").count() == 0 and page.evaluate("document.documentElement.scrollWidth") == 390
        watched.do("kill", MARKUP[3])
        assert "\x1b" not in watched.log

"""A real browser, and ways to point at the page's map."""

import os
import re
import shutil

import pytest
from networks import until

BLUE, ORANGE, VERMILION = [0, 114, 178], [230, 159, 0], [213, 94, 0]
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        path = found or playwright.chromium.executable_path
        if not os.path.exists(path) and os.environ.get("CI") != "true":
            pytest.skip("there is no Chromium; install it, or run `playwright install chromium`")
        expect.set_options(timeout=30_000)
        # No name resolves, so the browser's own background traffic goes nowhere either.
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=path, args=[rules])


def visit(page, link):
    """Chromium drops a request whenever a network interface changes, and the tests of containers change them."""
    from playwright.sync_api import Error

    def arrived():
        try:
            return page.goto(link)
        except Error as error:
            if not re.search("ERR_NETWORK_CHANGED|interrupted by another navigation", error.message):
                raise

    until(arrived)


def type_into(field, text):
    """Key by key, over whatever the field holds."""
    field.click()
    field.press("ControlOrMeta+a")
    field.press_sequentially(text)


def pick(page, selector, value):
    """Choose a list's option with the arrow keys."""
    box = page.locator(selector)
    box.press("Home")
    for _ in range([each.get_attribute("value") for each in box.locator("option").all()].index(value)):
        box.press("ArrowDown")
    assert box.input_value() == value


def drag_slider(page, selector, share):
    """Press on the slider's middle, and let go this far along its track."""
    slider = page.locator(selector)
    slider.hover()
    box, thumb = slider.bounding_box(), 16
    page.mouse.down()
    page.mouse.move(box["x"] + thumb / 2 + share * (box["width"] - thumb), box["y"] + box["height"] / 2, steps=2)
    page.mouse.up()


def spot(page, cell):
    return page.evaluate("name => map.spots[run.cells.indexOf(name)]", cell)


def between(page, a, b):
    return [(start + end) / 2 for start, end in zip(spot(page, a), spot(page, b), strict=True)]


def click(page, *cells, **options):
    """On a cell, or on the edge between two."""
    at = spot(page, *cells) if len(cells) == 1 else between(page, *cells)
    page.locator("#map").click(position=dict(zip("xy", at, strict=True)), **options)


def colour(page, x, y):
    read = """(map, [x, y]) => {
        const ratio = map.width / map.clientWidth;
        const pixel = new OffscreenCanvas(1, 1).getContext("2d");
        pixel.drawImage(map, -Math.floor(x * ratio), -Math.floor(y * ratio));
        return [...pixel.getImageData(0, 0, 1, 1).data].slice(0, 3);
    }"""
    return page.locator("#map").evaluate(read, [x, y])


def colour_of(page, cell):
    """Beside its label."""
    x, y = spot(page, cell)
    return colour(page, x + 12, y)

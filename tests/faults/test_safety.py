"""The safety check, on traces written for it. Cells a and b are neighbours, and c is nobody's."""

import pytest

from stableband_harness.tracing.safety import SafetyCheck

EXCHANGE = "a send b 1, b recv a 1, b send a 2, a recv b 2"
DOUBLED = "a send b 1, a send b 2, b recv a 1, b send a 3, b send a 4, b recv a 2, a recv b 3, a recv b 4"


def overlaps(story, may_give_up=True):
    check = SafetyCheck({"a": ["b"], "b": ["a"], "c": []}, may_give_up)
    for t, step in enumerate(story.split(", ")):
        node, event, what, msg = [*step.split(), None, None][:4]
        check.see({"t": t, "node": node, "event": event, "channel": what, "peer": what, "msg": msg})
    return ["excused" if overlap.excused else "violation" for overlap in check.overlaps]


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("a on_air 1, b on_air 6, c on_air 1", []),
        ("a on_air 1, a off_air 1, b on_air 1", []),
        ("a on_air 1, a down, b on_air 1", []),
        ("a on_air 1, b on_air 1, a off_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b on_air 1", ["excused"]),
        ("b suspect a, b on_air 1, a on_air 1", ["excused"]),
        ("a on_air 1, b on_air 1, b suspect a", ["violation"]),
        ("a on_air 1, a suspect b, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect c, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b trust a, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b down, b up, b on_air 1", ["violation"]),
        (f"a on_air 1, b suspect a, b on_air 1, {EXCHANGE}, b off_air 1", ["excused"]),
        (f"a on_air 1, b suspect a, b on_air 1, {DOUBLED}, b off_air 1", ["excused"]),
        (f"a on_air 1, b suspect a, b on_air 1, {EXCHANGE}, {EXCHANGE}", ["violation"]),
    ],
)
def test_only_giving_up_excuses_an_overlap_and_not_for_long(story, expected):
    assert overlaps(story) == expected


def test_under_hold_nothing_excuses_one():
    assert overlaps("a on_air 1, b suspect a, b on_air 1", may_give_up=False) == ["violation"]

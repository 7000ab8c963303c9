"""The paper's definitions and algorithms, written literally over problem documents, and small random problems."""

import itertools
import math

from hypothesis import strategies as st


@st.composite
def documents(draw, rankings=None, most_cells=6, most_channels=3, spectrum=False):
    """Small problems with ties, unusable channels, incomplete rankings and locks.

    With `spectrum` they have utilities, and channels that overlap, touch, nest, coincide or have no range.
    """
    cells = [f"c{number}" for number in draw(st.permutations(range(draw(st.integers(0, most_cells)))))]
    channels = list("ABCDEFGH"[: draw(st.integers(1, most_channels))])
    edges = [list(pair) for pair in itertools.combinations(cells, 2) if draw(st.booleans())]
    document = {"channels": channels, "cells": [{"id": cell} for cell in cells], "edges": edges}

    def ranking(names):
        return [name for name in draw(st.permutations(names)) if draw(st.integers(0, 7)) < 7]

    if spectrum:
        rankings, ends = False, st.lists(st.integers(0, 5), min_size=2, max_size=2, unique=True).map(sorted)
        document["format"] = "stableband-problem/2"
        document["spectrum"] = {each: draw(ends) for each in channels if each == "A" or draw(st.integers(0, 7)) < 7}
    if draw(st.booleans()) if rankings is None else rankings:
        document["priority"] = {channel: ranking(cells) for channel in channels}
        for record in document["cells"]:
            record["prefers"] = ranking(channels)
    else:
        for record in document["cells"]:
            record["utility"] = {channel: draw(st.integers(0, 4)) for channel in channels}
    for record in document["cells"]:
        taken = {find(document, other).get("locked") for other in neighbours(document, record["id"])}
        free = [channel for channel in channels if usable(document, record["id"], channel)]
        free = [channel for channel in free if not any(conflicting(document, channel, other) for other in taken)]
        if free and draw(st.integers(0, 7)) == 7:
            record["locked"] = draw(st.sampled_from(free))
    return document


def find(document, cell):
    return next(record for record in document["cells"] if record["id"] == cell)


def neighbours(document, cell):
    return [b if a == cell else a for a, b in document["edges"] if cell in (a, b)]


def conflicting(document, first, second):
    """Whether two channels are the same, or have more than an end in common. None is no channel."""
    ranges = [document.get("spectrum", {}).get(channel) for channel in (first, second)]
    if None in ranges:
        return first is not None and first == second
    return max(low for low, _ in ranges) < min(high for _, high in ranges)


def usable(document, cell, channel):
    record = find(document, cell)
    if record.get("locked", channel) != channel:
        return False
    if "utility" in record:
        return record["utility"].get(channel, 0) > 0
    return channel in record["prefers"] and cell in document["priority"][channel]


def liking(document, cell, channel):
    if channel is None or not usable(document, cell, channel):
        return -math.inf
    record = find(document, cell)
    return record["utility"][channel] if "utility" in record else -record["prefers"].index(channel)


def standing(document, cell, channel):
    record = find(document, cell)
    if record.get("locked") == channel:
        return math.inf
    if "utility" in record:
        return record["utility"].get(channel, 0)
    listed = document["priority"][channel]
    return -listed.index(cell) if cell in listed else -math.inf


def conflicts(document, held):
    return [[a, b] for a, b in document["edges"] if conflicting(document, held[a], held[b])]


def blocking_pairs(document, held):
    return [
        [cell, channel]
        for cell in held
        for channel in document["channels"]
        if liking(document, cell, channel) > liking(document, cell, held[cell])
        and not any(
            conflicting(document, held[other], channel)
            and standing(document, other, held[other]) >= standing(document, cell, channel)
            for other in neighbours(document, cell)
        )
    ]


def admissible(document, held):
    """No conflict, and no cell on a channel that it cannot use."""
    on_usable = all(channel is None or usable(document, cell, channel) for cell, channel in held.items())
    return on_usable and not conflicts(document, held)


def stable(document, held):
    return admissible(document, held) and not blocking_pairs(document, held)


def assignments(document):
    cells = [record["id"] for record in document["cells"]]
    for choice in itertools.product([None, *document["channels"]], repeat=len(cells)):
        yield dict(zip(cells, choice, strict=True))


def algorithm_1(document):
    held = {record["id"]: None for record in document["cells"]}
    left = {
        (cell, channel): standing(document, cell, channel) if usable(document, cell, channel) else 0
        for cell in held
        for channel in document["channels"]
    }
    for _ in held:
        cell, channel = max(left, key=left.get)  # the first of equals: earlier cell, then earlier channel
        if left[cell, channel] <= 0:
            break
        held[cell] = channel
        for other in document["channels"]:
            left[cell, other] = 0
            if conflicting(document, channel, other):
                for neighbour in neighbours(document, cell):
                    left[neighbour, other] = 0
    return held


def guests(document, held):
    """For each unserved cell, its usable channel that conflicts with the fewest neighbours; of several, its best."""

    def cost(cell, channel):
        disturbed = sum(conflicting(document, channel, held[other]) for other in neighbours(document, cell))
        return disturbed, -liking(document, cell, channel)

    return {
        cell: min(choices, key=lambda channel: cost(cell, channel))
        for cell in held
        if held[cell] is None and (choices := [each for each in document["channels"] if usable(document, cell, each)])
    }


def algorithm_2(document, sweeps):
    """Yield, for each sweep, its moves as (cell, new channel) and the assignment that it leaves."""
    held = {record["id"]: None for record in document["cells"]}
    for _ in range(sweeps):
        moves = []
        for channel in document["channels"]:
            willing = [cell for cell in held if usable(document, cell, channel)]
            for cell in sorted(willing, key=lambda cell: -standing(document, cell, channel)):
                before = held[cell]
                if not any(
                    held[other] == channel and standing(document, other, channel) > standing(document, cell, channel)
                    for other in neighbours(document, cell)
                ):
                    if liking(document, cell, channel) >= liking(document, cell, before):
                        held[cell] = channel
                elif before == channel:
                    held[cell] = None
                if held[cell] != before:
                    moves.append((cell, held[cell]))
        yield moves, dict(held)


def feasible_assignments(document):
    """The admissible assignments in which every locked cell holds its channel."""
    locks = {record["id"]: record["locked"] for record in document["cells"] if "locked" in record}
    return (held for held in assignments(document) if locks.items() <= held.items() and admissible(document, held))

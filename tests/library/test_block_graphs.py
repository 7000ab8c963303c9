"""The paper's open problem: RP&R need not settle on a forest, but a stable assignment exists on any block graph."""

import itertools
import json

import networkx as nx
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, ROOT

from stableband import load, solve

PATH = ROOT / "examples" / "inputs" / "path-never-settles.json"


def stable_assignments(document):
    return (held for held in reference.feasible_assignments(document) if not reference.blocking_pairs(document, held))


@st.composite
def on_block_graphs(draw):
    """Each new cell starts a component, hangs from a cell, or joins a block. Rankings may leave some out."""
    cells, blocks = list("abcdef"[: draw(st.integers(2, 6))]), []
    for count, cell in enumerate(cells):
        place = draw(st.integers(0, len(blocks) + count))
        if place < len(blocks):
            blocks[place].append(cell)
        else:
            blocks.append([cell, *cells[:count][place - len(blocks) :][:1]])
    channels = list("123"[: draw(st.integers(2, 3))])

    def ranking(names):
        return draw(st.permutations(names))[: len(names) - (draw(st.integers(0, 4)) == 4)]

    return {
        "channels": channels,
        "cells": [{"id": cell, "prefers": ranking(channels)} for cell in cells],
        "priority": {channel: ranking(cells) for channel in channels},
        "edges": [list(pair) for block in blocks for pair in itertools.combinations(block, 2)],
    }


@pytest.mark.slow
@settings(max_examples=300)
@given(on_block_graphs())
def test_a_stable_assignment_exists_on_every_block_graph(document):
    graph = nx.Graph(list(map(tuple, document["edges"])))
    assert all(nx.density(graph.subgraph(block)) == 1 for block in nx.biconnected_components(graph))
    assert next(stable_assignments(document), None)


def test_it_need_not_on_a_ring():
    assert not list(stable_assignments(json.loads((CASES / "unsolvable-five.json").read_text())))


def test_rpr_cycles_for_ever_on_a_path_of_four_that_has_two_stable_assignments():
    answers = ["".join(held.values()) for held in stable_assignments(json.loads(PATH.read_text()))]
    assert sorted(answers) == ["1243", "1423"]
    result = solve(load(PATH), "rpr")
    assert (result["status"], result["solver"]["ended"]) == ("unstable", "cycle")
    pytest.importorskip("ortools")
    assert "".join(solve(load(PATH), "exact")["assignment"].values()) in answers

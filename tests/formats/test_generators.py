import math

import networkx as nx
import numpy as np
import pytest
from scipy.special import exp1

from stableband.generators import RateModel, generate


def graph_of(kind, cells, **keywords):
    graph = nx.empty_graph(cells)
    graph.add_edges_from(generate(kind, cells, 2, **keywords).edges.tolist())
    return graph


def test_each_kind_has_its_shape():
    assert nx.is_isomorphic(graph_of("grid", 16), nx.grid_2d_graph(4, 4))
    assert nx.is_isomorphic(graph_of("complete", 6), nx.complete_graph(6))
    assert nx.is_tree(graph_of("tree", 40))
    assert nx.is_empty(graph_of("empty", 5))
    assert sum(degree == 6 for _, degree in graph_of("hexagonal", 25).degree) == 9
    cliques = graph_of("disjoint-clique", 10, degree=3)
    assert (sorted(map(len, nx.connected_components(cliques))), len(cliques.edges)) == ([2, 4, 4], 13)


def test_modelled_rates_average_the_capacity_of_a_rayleigh_channel():
    snr = 10.0
    expected = 40 * math.exp(1 / snr) * exp1(1 / snr) / math.log(2)
    assert np.mean(RateModel(bandwidth_mhz=40, snr_db=10).rates(20_000, 3)) == pytest.approx(expected, rel=0.01)

import json

import networkx as nx
import pytest

from stableband import InputError


def named_edges(problem):
    return {frozenset((problem.cells[a], problem.cells[b])) for a, b in problem.edges.tolist()}


def graphml(body):
    return f'<?xml version="1.0"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n<graph>\n{body}</graph></graphml>'


WRITERS = {
    "GraphML": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "GML": lambda graph: "\n".join(nx.generate_gml(graph)),
    "node-link with links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "node-link with edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
@pytest.mark.parametrize("format", WRITERS)
def test_what_networkx_writes_is_read_with_its_attributes(read, format, kind):
    graph = kind([("Zoë", "007"), ("007", "Zoë"), ("007", "c"), ("c", "c")])
    graph.add_node("alone", allowed="")
    graph.nodes["Zoë"].update(lat=1.5, lon=-2.5, locked=6)
    graph.nodes["c"].update(allowed="1;11", forbidden="11")
    problem = read(WRITERS[format](graph), "no channel is allowed for 1 cell")
    assert problem.cells == ("Zoë", "007", "c", "alone")
    assert problem.edges.tolist() == [[0, 1], [1, 2]]
    assert problem.positions[0].tolist() == [-2.5, 1.5]
    assert problem.locked.tolist() == [1, -1, -1, -1]
    assert (problem.utility > 0).tolist() == [[True] * 3, [True] * 3, [True, False, False], [False] * 3]


def test_nodes_may_carry_utilities_and_be_selected(read):
    nodes = [
        {"id": name, "band": band, "utility": {"low": 2, "high": 3.5}} for name, band in zip("abc", "xyx", strict=True)
    ]
    links = [{"source": a, "target": b} for a, b in ("ab", "ac")]
    problem = read(json.dumps({"nodes": nodes, "links": links}), where="band=x")
    assert (problem.cells, problem.channels, problem.modelled) == (("a", "c"), ("low", "high"), None)
    assert (problem.edges.tolist(), problem.utility.tolist()) == ([[0, 1]], [[2, 3.5]] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c\n",
        "a,b\nb,c",
        "a\t\tb\nb c\n",
        "a b {'weight': 1, 'kind': 'x'}\nb c {'weight': 2, 'kind': 'y'}\n",
        "# edges from one to another\na b # first, of two\nb c\n",
        "# FromNodeId\tToNodeId\na b\nb c\n",
        "Survey of March\na;b\nb;c\n",
        "Type,Target,Source\nUndirected,b,a\nUndirected,c,b\n",
        "cell_a,cell_b\na,b\nb,c\n",
        "cell,neighbour\na,b\nb,a\nb,c\n",
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [{"source": 0, "target": 1}, [1, 2]]}',
        '{"type": "NetworkCollection", "collection": [{"type": "NetworkGraph", "nodes": [{"id": "a"}, {"id": "b"}, '
        '{"id": "c"}], "links": [{"source": "a", "target": "b", "cost": 1}, {"source": "c", "target": "b"}]}]}',
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [{"source": "a", "target": "b"}, '
        '["b", "c"]]}',
        '{"nodes": [{"node_id": "a"}, {"node_id": "b"}, {"node_id": "c"}], "links": [["a", "b"], ["b", "c"]]}',
        'Creator "x"\ngraph\n[\nnode [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]\n'
        "edge [ source 0 target 1 key 0 ] edge [ source 0 target 1 key 0 ] edge [ source 1 target 2 ] ]",
    ],
)
def test_one_path_in_many_spellings(read, text):
    problem = read(text)
    assert (problem.cells, named_edges(problem)) == (("a", "b", "c"), {frozenset("ab"), frozenset("bc")})


@pytest.mark.parametrize(
    ("text", "cells", "warns"),
    [
        ("cell1,cell2\ncell3,cell4\n", "cell1 cell2 cell3 cell4", None),
        ("w x\nx y\ny z\n", "w x y z", None),
        ("u v\n1 2\n", "1 2", None),
        ("numeric_id_1,numeric_id_2\n0,7\n", "0 7", None),
        ("p q 3\nq r 4\n", "p q r", "weights play no part"),
        ("left,right\nfoo,bar\n", "left right foo bar", "if it is a header, use --header"),
        ("3 2\n1 2 1\n2 3 1\n", "1 2 3", "counts of cells and edges"),
        ("a b\nb c\nd\n", "a b c d", "with no edge: 'd'"),
    ],
)
def test_the_first_row_of_an_edge_list_is_never_misread_in_silence(read, text, cells, warns):
    assert read(text, warns).cells == tuple(cells.split())


def test_the_header_flag_settles_it(read):
    assert read("left,right\nfoo,bar\n", header=True).cells == ("foo", "bar")
    assert read("from,to\nfoo,bar\n", header=False).cells == ("from", "to", "foo", "bar")


def test_gml_labels_that_repeat_give_way_to_ids(read):
    assert read('graph [ node [ id 4 label "x" ] node [ id 7 label "x" ] ]').cells == ("4", "7")


def test_gml_reads_an_exponent_without_a_point_and_leaves_strings_alone(read):
    problem = read('graph [ node [ id 0 label "key 1e5" x 1e-05 y 2.5e1 ] ]')
    assert (problem.cells, problem.positions.tolist()) == (("key 1e5",), [[1e-5, 25]])


@pytest.mark.parametrize("header", ["%%MatrixMarket matrix coordinate pattern symmetric\n% note\n4 4 2", "p tw 4 2"])
def test_a_line_of_sizes_is_no_edge(read, header):
    problem = read(f"{header}\n2 1\n3 1\n")
    assert (problem.cells, problem.edges.tolist()) == (("1", "2", "3", "4"), [[0, 1], [0, 2]])


def test_dimacs_keeps_isolated_vertices_and_drops_loops_and_repeats(read):
    problem = read("c note\r\np edge 4 3\r\ne 1 2\r\ne 2 1\r\ne 3 3\r\n")
    assert (problem.cells, problem.edges.tolist()) == (("1", "2", "3", "4"), [[0, 1]])
    assert len(read("p band 2 1\nn 1 5\ne 1 2 6\n", "channel separations").edges) == 1


def test_flags_that_cannot_apply_are_not_dropped_in_silence(read):
    dimacs, problem = "p edge 1 0\n", '{"channels": ["A"], "cells": [], "edges": []}'
    read(dimacs, "--range had no effect", range="1km")
    assert read(problem, channels="A").channels == ("A",)
    with pytest.raises(InputError, match="--where does not apply"):
        read(dimacs, where="a=b")
    with pytest.raises(InputError, match="--channels differs"):
        read(problem, channels="1,6")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml('<node id="a"/>\n<node id="a"/>'), "line 5: duplicate cell 'a', first on line 4"),
        (graphml('<node id="a"/>\n<edge source="a" target="b"/>'), "line 5: an edge to unknown cell 'b'"),
        (graphml('<node id="a"><graph><node id="b"/></graph></node>'), "nested"),
        (graphml('<node id="a"><data key="d0">1</data></node>'), "not valid GraphML"),
        (graphml('<node id="a"/>')[:-5], "truncated"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml/>', "entity"),
        ("<gexf></gexf>", "not GraphML or KML"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "duplicated"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "unknown cell"),
        ("graph [ node [ id 1 ]", "truncated"),
        ('graph [ label "a\n', "quote is never closed"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "duplicate cell '1'"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', r"links\[0\]: unknown cell 'b'"),
        ("p edge 2 1\ne 1 3\n", "line 2: an edge to unknown cell 3"),
        ("p edge 3 3\ne 1 2\n", "promises 3 edges.*truncated"),
        ("c no header\ne 1 2\n", "line 2: an edge comes before"),
        ("1 2\n1 3 4\n3 4\n", "line 2: an edge is two cells"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n", "neither positions nor edges"),
        ("The quick brown fox\njumps over it\nand so on\n", "neither positions nor edges"),
        ("p edge 2 2\ne 1 2\ne 0 1\n", "line 3: an edge to unknown cell 0"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
        ("cell,1,6\n1,5,3\n2,4,2\n", "--utilities"),
        ("id,name\n1,foo\n2,bar\n", "neither positions nor edges"),
        ('{"format": "stableband-problem/3"}', "newer"),
        ('{"channels": [], "cells": [{"id": "a", "id": "b"}], "edges": []}', "duplicate key 'id'"),
        ('{"channels": [1], "cells": [{"id": "a", "utility": {"1": 2}, "allowed": []}], "edges": []}', "'allowed'"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_graphml_gives_defaults_and_the_groups_positions_and_labels_of_yed(read):
    shape = '<data key="g"><y:ShapeNode><y:Geometry x="{}" y="5.0"/><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data>'
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
    <key id="g" for="node" yfiles.type="nodegraphics"/>
    <key id="f" for="node" attr.name="forbidden" attr.type="int"><default>6</default></key>
    <key id="v" for="edge" attr.name="vpn" attr.type="boolean"><default>false</default></key>
    <graph><node id="n0" yfiles.foldertype="group">{shape.format(1.0, "hall")}
    <graph><node id="n1">{shape.format(2.0, "gym")}<data key="f">1</data></node></graph></node>
    <node id="n2">{shape.format(3.0, "lab")}</node>
    <edge source="n0" target="n1"/><edge source="n1" target="n2"><data key="v">true</data></edge></graph></graphml>"""
    problem = read(text, "left out 1 link", id_column="label")
    assert (problem.cells, problem.edges.tolist()) == (("hall", "gym", "lab"), [[0, 1]])
    assert problem.positions.tolist() == [[1, 5], [2, 5], [3, 5]]
    assert (problem.utility == 0).argmax(axis=1).tolist() == [1, 0, 1]

"""Only radio links interfere, and a flaw in a part that is not needed refuses nothing."""

import json

import networkx as nx
import pytest

from stableband import InputError

TYPES = [("a", "b", "wifi"), ("b", "c", "mesh-vpn"), ("c", "d", "Ethernet"), ("a", "d", "unknown"), ("a", "b", "vpn")]
GRAPH = nx.MultiGraph([(a, b, {"type": kind}) for a, b, kind in TYPES])
NODES = [{"id": name} for name in "abcd"]
TYPED = {
    "GraphML": "\n".join(nx.generate_graphml(GRAPH)),
    "GML": "\n".join(nx.generate_gml(GRAPH)),
    "networkx's edge list": "\n".join(nx.generate_edgelist(GRAPH)),
    "node-link": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "NetJSON": json.dumps(
        {"nodes": NODES, "links": [{"source": a, "target": b, "properties": {"type": t}} for a, b, t in TYPES]}
    ),
    "CSV": "from,to,Type\n" + "".join(",".join(link) + "\n" for link in TYPES),
    "numbered headings": "node1,node2,type\n" + "".join(",".join(link) + "\n" for link in TYPES),
    "no header, with a quality": "".join(" ".join(link) + " 0.9\n" for link in TYPES),
    "no header": "".join(" ".join(link) + "\n" for link in TYPES),
}


@pytest.mark.parametrize("format", TYPED)
def test_tunnels_and_cables_are_left_out_unless_asked_for(read, edges_in, format):
    assert edges_in(TYPED[format], "left out 3 links") == "a-b a-d"
    assert edges_in(TYPED[format], links="all") == "a-b a-d b-c c-d"
    assert edges_in(TYPED[format], links={"type": ["ethernet", "wifi"]}) == "a-b c-d"
    assert len(read(TYPED[format], links="type=wifi").cells) == 4


def test_an_older_mesh_map_marks_tunnels_and_names_ends_by_place(edges_in):
    links = [{"source": 0, "target": 1, "vpn": False}, {"source": 1, "target": 2, "vpn": True}]
    assert edges_in(json.dumps({"version": 1, "batadv": {"nodes": NODES, "links": links}}), "'vpn' 'True'") == "a-b"


@pytest.mark.parametrize(
    ("heading", "radio", "other"),
    [
        ("interface", "wlan0", "eth0"),
        ("label", "wifi", "vpn"),
        ("type", "wifi", "wg0"),
        ("medium", "802.11", "802.3"),
        ("type", "W-LAN", "1000BASE-T"),
        ("type", "virtual wifi", "EoIP"),
    ],
)
def test_a_type_is_known_by_its_values_too(edges_in, heading, radio, other):
    assert edges_in(f"source,target,{heading}\na,b,{radio}\nb,c,{other}\n", "left out 1 link") == "a-b"


def test_a_type_that_is_not_known_is_kept_aloud(edges_in):
    assert edges_in("source,target,type\na,b,wifi\nb,c,babel\n", "'babel' were taken as radio links") == "a-b b-c"


def test_a_link_may_spell_an_address_otherwise(read):
    document = {"nodes": ["02:00:00:00:00:0a", "b"], "links": [["02-00-00-00-00-0A", "b"]]}
    assert read(json.dumps(document)).edges.tolist() == [[0, 1]]


def test_types_that_say_nothing_of_the_medium_leave_every_link(edges_in):
    assert edges_in("source,target,type\na,b,co-channel\nb,c,other\nc,d,Undirected\n") == "a-b b-c c-d"


def test_any_attribute_picks_links_and_levels_count_only_on_request(edges_in):
    links = [
        {"source": "a", "target": b, "band": band, "signal": dbm} for b, band, dbm in [("b", 2, -90), ("c", 5, -60)]
    ]
    text = json.dumps({"nodes": NODES, "links": links})
    assert edges_in(text, "if 'signal' is in dBm, use --signal-column") == "a-b a-c"
    assert (edges_in(text, links="band=2"), edges_in(text, threshold=-82)) == ("a-b", "a-c")
    with pytest.raises(InputError, match="--links: no row has '6' under 'band', only '2', '5'"):
        edges_in(text, links="band=6")


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        (
            '<graphml><graph><node id="1"/><node id="2"/><edge source="1" target="2"/>\n'
            '<edge source="1" target="9"/><edge source="8" target="2"/></graph></graphml>',
            "2 links to no cell left out: line 2: an edge to unknown cell '9'",
        ),
        (
            '<graphml><key id="k" for="node" attr.name="height" attr.type="double"/><graph><node id="1">'
            '<data key="k">tall</data></node><node id="2"/><edge source="1" target="2"/></graph></graphml>',
            None,
        ),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 1 target 9 ] ]", "edge 2 leads"),
        ("graph [ node [ id 1 lat 95 lon 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]", "1 bad position ignored"),
        ("p edge 2 2\ne 1 2\ne 1 9\n", "line 3: an edge to unknown cell 9"),
        ('{"nodes": [1, 2], "links": [[1, 2], {"source": 1, "target": null}]}', "1 link to no cell"),
        ('{"nodes": [{"node_id": "1"}, {"node_id": "2"}, {"node_id": "1"}], "links": [["1", "2"]]}', "repeated node"),
        ('{"nodes": [{"id": 1, "x": "?!", "y": 2}, {"id": 2}], "links": [[1, 2]]}', "'?!' is not a number"),
        ('{"nodes": [1, 2], "links": [{"source": 1, "target": 2, "tq": 1, "tq": 0}]}', "duplicate key 'tq'"),
    ],
)
def test_a_flaw_that_changes_no_edge_is_passed_over(read, edges_in, text, warns):
    assert (edges_in(text, warns), read(text, warns).cells) == ("1-2", ("1", "2"))


def test_a_repeated_key_that_would_change_the_problem_is_refused(read):
    with pytest.raises(InputError, match="duplicate key 'target', with values that differ"):
        read('{"nodes": [1, 2, 3], "links": [{"source": 1, "target": 2, "target": 3}]}')


def test_a_repeated_name_matters_only_if_it_names_the_cell(read):
    record = '[{"id": "a", "name": "p", "name": "q", "x": 1, "y": 2}]'
    assert read(record, "changes nothing", range=1).cells == ("a",)
    with pytest.raises(InputError, match="duplicate key 'name'"):
        read(record, range=1, id_column="name")

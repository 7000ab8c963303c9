"""Files that look like another layout, or hide part of themselves, and the evidence that tells."""

import json

import pytest

from stableband import InputError

NEAR = {"range": "300m"}
NODES = [{"id": name} for name in "abc"]


@pytest.mark.parametrize("own", ["0", "", "-", "nan", "-inf", "-100", "20", "X"])
def test_the_first_row_of_a_symmetric_matrix_of_levels_is_no_header(read, edges_in, own):
    text = f"{own},-60,-91,-95\n-60,{own},-70,-88\n-91,-70,{own},-82\n-95,-88,-82,{own}\n"
    assert (read(text).cells, edges_in(text)) == (tuple("1234"), "1-2 2-3 3-4")


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0 5 6 0\n5 0 0 0\n6 0 0 0\n0 0 0 0\n", "1-2 1-3"),
        ("0 0 3 8\n0 0 0 1\n3 0 0 0\n8 1 0 0\n", "1-3 1-4 2-4"),
        ("-,0,11,29\n0,-,0,37\n11,0,-,0\n29,37,0,-\n", "1-3 1-4 2-4"),
        ("0,0.4,0,0\n0,0,0.3,0.1\n0,0,0,0.2\n0,0,0,0\n", "1-2 2-3 2-4 3-4"),
        ("5 4 0 0\n4 3 0 1\n0 0 5 2\n0 1 2 7\n", "1-2 2-4 3-4"),
        ("[0, 2, 0]\n[2, 0, 1]\n[0, 1, 0]\n", "1-2 2-3"),
    ],
)
def test_a_small_matrix_of_weights_keeps_every_row(edges_in, text, edges):
    assert edges_in(text, "every pair above 0 interferes") == edges


def test_a_survey_of_places_and_access_points_is_no_matrix_of_cells(read):
    for text in ("-64,-56,-61\n-68,-57,-62\n-63,-60,-59\n-61,-60,-68\n", "at,p,q\nhall,-80,-50\nlab,-40,-70\n"):
        with pytest.raises(InputError, match="neither positions nor edges"):
            read(text)
    read("at,p,q,r\nhall,-40,-70,-90\nlab,-61,-50,-83\ngym,-90,-80,-45\n", "have different labels")


@pytest.mark.parametrize("header", ["source,target,weight\n", '"Var1","Var2","value"\n', ""])
def test_zeros_in_a_stacked_matrix_are_no_edges(read, edges_in, header):
    text = header + "".join(f"{a},{b},{0.5 * (a + b in ('ab', 'ba'))}\n" for a in "abc" for b in "abc")
    assert edges_in(text, "left out 4 lines with 0") == "a-b"
    assert len(read(text, "", links="all").edges) == 3


@pytest.mark.parametrize(("yes", "no"), [("True", "False"), ("1", "")])
def test_a_stacked_matrix_may_say_no_in_other_ways(edges_in, yes, no):
    assert edges_in(f"from,to,conflict\na,b,{yes}\nb,a,{yes}\na,c,{no}\nb,c,{no}\n", "left out 2 lines") == "a-b"


def test_a_weight_of_zero_among_some_of_the_pairs_is_an_edge(edges_in):
    assert edges_in("a b 0\nb c 2\nc d 1\nd a 3\n", "weights play no part") == "a-b a-d b-c c-d"


@pytest.mark.parametrize(
    "text",
    [
        "ap,neighbours\na,b:-60;c:-95\nb,a:-60\n",
        "ap,neighbours\na,b (-60);c (-95)\nb,a (-60)\n",
        "ap,neighbours\na,\"{'b': -60, 'c': -95}\"\nb,\"{'a': -60}\"\n",
        "a: b -60, c -95\nb: a -60\n",
        "a: b(3) c(5)\nb: a(3)\nc: a(5)\n",
    ],
)
def test_neighbours_with_levels_or_weights_in_one_list_are_refused_by_name(read, text):
    with pytest.raises(InputError, match="neighbours come with levels or weights"):
        read(text)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("cell,neighbor,neighbor2,neighbor3\na,b,c,d\nb,a,,\n", "a-b a-c a-d"),
        ("cell,neighbor,neighbor,neighbor\na,b,c,d\nb,a,,\n", "a-b a-c a-d"),
        ("cell,neighbors,Unnamed: 2,Unnamed: 3\na,b,c,d\nb,a,,\n", "a-b a-c a-d"),
        ("Cell,N1,N2,N3\na,b,c,d\nb,a,,\nc,a,,\n", "a-b a-c a-d"),
        ("ap,neighbor1,rssi1,neighbor2,rssi2\na,b,-95,c,-60\nb,c,-70,,\n", "a-c b-c"),
        ("ap,nbr 1,nbr 2,rssi 1,rssi 2\na,b,c,-95,-60\nb,c,,-70,\n", "a-c b-c"),
        ("ap,nbr1_id,nbr1_rssi,nbr2_id,nbr2_rssi\na,b,-95,c,-60\nb,c,-70,,\n", "a-c b-c"),
        ("tx,rx,rssi,lat,lon\na,b,-60,47.07,15.43\nc,d,-95,47.07,15.43\n", "a-b"),
        ("id,cell,neighbour\n1,a,b\n2,b,c\n", "a-b b-c"),
        ("id,cell,neighbour\n1,1,2\n2,1,3\n3,2,3\n4,3,4\n", "1-2 1-3 2-3 3-4"),
        ("id,name,neighbors\n1,a,b;c\n2,b,a\n3,c,a\n", "a-b a-c"),
        ("name,id,neighbors\na,1,2;3\nb,2,1\nc,3,1\n", "1-2 1-3"),
        ("cell,source,neighbors\na,survey,b;c\nb,survey,a\n", "a-b a-c"),
        ("source,target,id\n7,1,1\n8,2,2\n", "1-7 2-8"),
        ("Link ID,Site A,Site B,Frequency\nL1,a,b,18\nL2,b,d,23\n", "a-b b-d"),
        ("src_site,src_sector,dst_site,dst_sector\nn,1,s,1\nn,2,s,1\n", "n/1-s/1 n/2-s/1"),
        ("Site,Cell ID,Neighbor Site,Neighbor Cell ID\nn,1,s,1\nn,2,s,2\n", "n/1-s/1 n/2-s/2"),
        ("Site,Cell,Neighbor Site,Neighbor Cell\nn,na,s,sa\nn,nb,s,sa\n", "na-sa nb-sa"),
        ("Pair,,Values\nobserver,heard,dBm\na,b,-60\na,c,-95\n", "a-b"),
        ("origen,destino\nhall,gym\ngym,lab\n", "gym-hall gym-lab"),
        ('{"place": "x", "channels": [11, 12]}\ntime,src,dst,mean_rssi\n1,a,b,-53.2\n2,a,c,-84\n', "a-b"),
        ("A,B,C,D\nB\nC\nD\n", "A-B A-C A-D"),
        ("Node 0: 1 2\nNode 1: 0\nNode 2: 0\n", "0-1 0-2"),
        ("1\n0 2 4\n1 4\n\n1 2\n", "0-1 1-2 1-4 2-4"),
    ],
)
def test_every_neighbour_is_found_under_its_own_name(edges_in, text, edges):
    assert edges_in(text) == edges


def test_what_may_be_lost_or_added_in_a_list_gets_a_warning(read, edges_in):
    read("cell,co_channel_neighbors,adjacent_neighbors\na,b,c\nb,a,\n", "'co_channel_neighbors' names cells too")
    read("0 16 30 44 58\n1 16 30 44\n2 30 72\n", "no neighbour has a row of its own")
    assert read("4\n0 1 2 3\n1 0 2\n2 0 1\n3 0\n", "'4' at its top was taken as a count").cells == tuple("0123")
    assert edges_in("1 2 D =38\n1 3 C <5\n\0", "channel separations") == "1-2 1-3"


@pytest.mark.parametrize(
    ("document", "keywords"),
    [
        ({"Nodes": [{"Id": name} for name in "abc"], "Links": [{"Source": "a", "Target": "b"}]}, {}),
        ({"nodes": NODES, "links": [{"source_id": "a", "target_id": "b"}]}, {}),
        ({"nodes": NODES, "links": [{"node1": "a", "node2": "b"}]}, {}),
        ({"nodes": NODES, "links": [{"p": "a", "q": "b"}]}, {"source_column": "p", "target_column": "q"}),
        ({"nodes": [{"nodeId": name} for name in "abc"], "links": [{"source": "a", "target": "b"}]}, {}),
    ],
)
def test_the_keys_of_a_graph_are_spelled_as_headings_are(edges_in, document, keywords):
    assert edges_in(json.dumps(document), **keywords) == "a-b"


def test_an_address_names_the_one_node_that_has_it(edges_in):
    nodes = [
        {"id": "a", "properties": {"local_addresses": ["192.0.2.1/24", "192.0.2.9"]}},
        {"id": "b", "local_addresses": ["FE80::1", "192.0.2.9"]},
        {"id": "c"},
    ]
    links = [{"source": "192.0.2.1", "target": "fe80::1"}, {"source": "192.0.2.9", "target": "c"}]
    assert edges_in(json.dumps({"nodes": nodes, "links": links}), "1 link to no cell left out") == "a-b"


@pytest.mark.parametrize(("key", "radio", "other"), [("status", "active", "vpn"), ("source_iface", "wlan0", "eth0")])
def test_a_status_or_an_interface_may_tell_a_cable(edges_in, key, radio, other):
    assert edges_in(f"from,to,{key}\na,b,{radio}\nb,c,{other}\n", "left out 1 link") == "a-b"


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        (json.dumps({"nodes": [None, {"hostname": "x"}, *NODES], "links": [{"source": 2, "target": 3}]}), {}),
        ("id,lat,lon,seen\na,47.07,15.43,1\nb,47.071,15.431,2\nc,47.07,15.4", NEAR),
    ],
)
def test_a_node_with_no_id_and_a_row_that_stops_short_have_a_way_on(read, edges_in, text, keywords):
    with pytest.raises(InputError, match="with --skip-bad-rows"):
        read(text, **keywords)
    assert edges_in(text, "left out", skip_bad_rows=True, **keywords) == "a-b"


@pytest.mark.parametrize("headings", ["start,end", "tx,rx", "source,owner"])
def test_a_site_list_without_a_range_is_no_edge_list(read, headings):
    with pytest.raises(InputError, match="give --range"):
        read(f"id,{headings},lat,lon\na,1,2,47.07,15.43\nb,3,4,47.071,15.431\n")
    with pytest.raises(InputError, match="give --range"):
        read(f"id,{headings},the_geom\na,1,2,POINT (15.43 47.07)\nb,3,4,POINT (15.431 47.071)\n")


@pytest.mark.parametrize(
    "text",
    [
        "Cell,Long Name,Site Lat,Site Long\na,first,47.07,15.43\nb,second,47.071,15.431\n",
        "id,lat,lon,latitude,longitude\na,47.07,15.43,47.070,15.430\nb,47.071,15.431,47.071,15.431\n",
        "id;lon;lat\na;15E25'48\";47N04'12\"\nb;15E25'51\";47N04'15\"\n",
        "Survey-1.6,release=1\nid,lat,lon\na,47.07,15.43\nSurvey-1.6,release=1\nid,lat,lon\nb,47.071,15.431\n",
        "id;kind;side;where\na;x;north;POINT (15.43 47.07)\nb;x;north;POINT (15.431 47.071)\n",
    ],
)
def test_positions_are_found_beside_what_looks_like_them(edges_in, text):
    assert edges_in(text, **NEAR) == "a-b"


@pytest.mark.parametrize("stray", ["0,0", "15431,47.07", "532650,5213030"])
def test_one_stray_row_does_not_make_degrees_metres(read, stray):
    with pytest.raises(InputError, match="could be degrees"):
        read(f"id,X,Y\na,15.43,47.07\nb,15.44,47.08\nc,15.5,47.1\nd,{stray}\n", **NEAR)


def test_an_undeclared_projection_gets_a_warning_whose_advice_works(edges_in):
    rows = "\na,1113194.9,8399737.9\nb,1113694.9,8399737.9\n"
    assert edges_in("id,x,y" + rows, "undeclared projection", **NEAR) == ""
    assert edges_in("id,x (EPSG:3857),y" + rows, **NEAR) == "a-b"


@pytest.mark.parametrize("unset", [None, 0])
def test_arcgis_attributes_that_were_never_filled_give_way_to_the_geometry(edges_in, unset):
    features = [
        {"attributes": {"name": name, "LAT": unset, "LON": unset}, "geometry": {"x": x, "y": 8399737.9}}
        for name, x in zip("abc", (1113194.9, 1113694.9, 1119000.0), strict=True)
    ]
    assert edges_in(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}), **NEAR) == "a-b"


@pytest.mark.parametrize("heading", ["MAC-Adresse", "bssid_hex"])
def test_sightings_are_merged_under_other_headings(read, heading):
    text = f"{heading},lat,lon\n02:00:00:00:00:01,47.07,15.43\n02:00:00:00:00:01,47.0701,15.43\n"
    assert len(read(text, "repeated an address", **NEAR).cells) == 1

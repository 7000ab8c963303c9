"""Files that people really have, each of which turns on one piece of evidence that `sniff` weighs."""

import ast
import json

import networkx as nx
import pytest
from support import ROOT

from stableband import InputError

NEAR = {"range": "300m"}
ENDS = {"source_column": 1, "target_column": 2}
XY = {"range": 5, "x_column": 2, "y_column": 3}
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"


@pytest.mark.parametrize("reader", ["sites", "edges", "network", "layout"])
def test_the_readers_of_tables_do_not_guess(reader):
    tree = ast.parse((ROOT / "stableband" / "formats" / f"{reader}.py").read_text(encoding="utf-8"))
    assert [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "sniff" in node.module] == []


def lines(rows, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def matrix(graph, yes, no, own):
    return [[own if a == b else yes if graph.has_edge(a, b) else no for b in graph] for a in graph]


def labelled(graph, corner, *entries):
    return [[*corner, *graph], *([cell, *row] for cell, row in zip(graph, matrix(graph, *entries), strict=True))]


WRITERS = {
    "edges": lambda graph: graph.edges,
    "edges with weights": lambda graph: [(a, b, 0.5) for a, b in graph.edges],
    "edges under headings": lambda graph: [("first", "second", "cost"), *((a, b, 7) for a, b in graph.edges)],
    "edges with an index": lambda graph: [('""', "one", "two"), *((n, *edge) for n, edge in enumerate(graph.edges))],
    "lists": lambda graph: [(cell, *graph[cell]) for cell in graph],
    "lists under headings": lambda graph: [("AP", "N1", "N2", "N3"), *((cell, *graph[cell]) for cell in graph)],
    "a matrix": lambda graph: labelled(graph, ['""'], 1, 0, 0),
    "a matrix with a corner": lambda graph: labelled(graph, ["from/to"], 1, 0, 1),
    "a matrix with no corner": lambda graph: labelled(graph, [], 1, 0, 0),
    "a matrix of weights": lambda graph: labelled(graph, ['""'], 2.5, 0, 0),
    "a matrix of levels": lambda graph: labelled(graph, ['""'], -60, -95, 0),
    "a matrix under a title": lambda graph: [["Who hears whom"], *labelled(graph, ["AP"], -60, "-", "-")],
}
NAMES = [range(9), range(1, 10), [f"ap{n}" for n in range(9)], "ABCDEFGHI", "hall gym lab yard dorm inn pool roof shop"]


@pytest.mark.parametrize("names", NAMES, ids=str)
@pytest.mark.parametrize("writer", WRITERS)
def test_each_layout_with_each_kind_of_name(edges_in, writer, names):
    names = names.split() if " " in names else list(names)
    for seed, separator in enumerate(",\t "):
        graph = nx.path_graph(names[: 5 + 2 * seed])
        graph.add_edges_from([(names[0], names[3]), (names[1], names[4 - seed % 2])])
        right = " ".join(sorted("-".join(sorted(map(str, edge))) for edge in graph.edges))
        assert edges_in(lines(WRITERS[writer](graph), separator), "") == right, lines(WRITERS[writer](graph), separator)


@pytest.mark.parametrize(
    ("text", "keywords", "edges", "warns"),
    [
        # The ends.
        ("AP,Heard by,RSSI\na,b,-60\nc,b,-90\n", {}, "a-b", None),
        ("BSSID,Seen by,RSSI\na,b,-60\nc,b,-90\n", {}, "a-b", None),
        ("Reporting AP,BSSID,channel\na,b,1\nc,b,6\n", {}, "a-b b-c", None),
        ("Cell,Neighbour list\na,b c\nd,e f\n", {}, "a-b a-c d-e d-f", None),
        ('cell,neighbours\na,"b,c"\nd,"e,f"\n', {}, "a-b a-c d-e d-f", None),
        ('source,target\na,"[b, c]"\n', {}, "a-b a-c", None),
        ("source,target\na,b/c\nb,a\nc,a\n", {}, "a-b a-c", None),
        ("source,target\na,b\nb,none\n", {}, "a-b", "with no edge: 'b'"),
        ("cell,neighbours\nMain Hall,\"['Old Gym' 'Lab, east']\"\n", {}, "Lab, east-Main Hall Main Hall-Old Gym", None),
        ("source,target\n[lobby],[roof]\n[roof],[yard]\n", {}, "[lobby]-[roof] [roof]-[yard]", None),
        ("source,neighbour address,note\na,b,old\n", {}, "a-b", None),
        ("cell,neighbours,handovers\na,b;c,9\n", {}, "a-b a-c", None),
        ("from,to,lat,lon\na,b,47.1,15.4\nc,d,47.2,15.4\n", {}, "a-b c-d", None),
        ("cell,neighbour cell,lat,lon\na,b,47.1,15.4\nc,d,47.2,15.4\n", {}, "a-b c-d", None),
        ("tx,rx,tx lat,tx lon,rx lat,rx lon\na,b,47.1,15.4,47.2,15.4\n", {}, "a-b", None),
        ("tx,rx,location\na,b,north wing\n", {}, "a-b", None),
        ("id,neighbours\n1,2;3\n2,1\n3,1\n", {}, "1-2 1-3", None),
        ("id,code,neighbours\n1,3,2\n2,7,1;3\n3,9,2\n", {}, "1-2 2-3", None),
        ("id,code,nbr1,nbr2\n1,3,2,\n2,7,1,3\n3,9,2,\n", {}, "1-2 2-3", None),
        ("cell,neighbour,partner\na,b,c\n", {"target_column": "partner"}, "a-c", None),
        ("ap,nbr1,nbr2\na,b,c\n", {"target_column": "nbr2"}, "a-c", None),
        ("cell,neighbour,neighbour name\na,b,b\nb,a,a\n", {}, "a-b", None),
        ("left,right,note\na,b,x\n", {"source_column": "left", "target_column": "right"}, "a-b", None),
        ("Survey,May\n\nleft,right,note\na,b,x\n", {"source_column": "left", "target_column": "right"}, "a-b", None),
        ("start,end,source,target\n1,2,a,b\n", {}, "a-b", None),
        ("source,target address\na,b c\n", {}, "a-b c", None),
        ("ap,neighbour,Unnamed: 2\na,b,old\n", {}, "a-b", None),
        ("link,note,cell_a,cell_b\n1,x,a,b\n", {"source_column": "cell_a", "target_column": "cell_b"}, "a-b", None),
        ("Site,Cell,Neighbor Site,Neighbor Cell,from,to\nn,1,s,1,a,b\n", {}, "a-b", None),
        ("Main Hall\tOld Gym\nOld Gym\tlab\n", {}, "Main Hall-Old Gym Old Gym-lab", None),
        ("Main Hall: Old Gym; lab\nOld Gym: Main Hall\n", {}, "Main Hall-Old Gym Main Hall-lab", None),
        # The first row.
        ("# checked in May\nsource target\na b\n", {}, "a-b", None),
        ("Survey,May\nap1,ap2,5\nap2,ap3,6\n", ENDS, "ap1-ap2 ap2-ap3", None),
        (
            "fa:ce:00:00:00:01 fa:ce:00:00:00:02\n" + f"{A} {B}\n",
            {},
            f"{A}-{B} fa:ce:00:00:00:01-fa:ce:00:00:00:02",
            None,
        ),
        ("4 7\n1 2\n2 3\n", {}, "1-2 2-3 4-7", None),
        ("3\n1 2 3\n2 1\n3 1\n", {"read_as": "edges", "header": False}, "1-2 1-3", "with no edge"),
        (
            "North,East,0.5,0.5\nSouth,West,1.5,1.5\n",
            {"range": 5, "x_column": 3, "y_column": 4, "xy_unit": "m"},
            "1-2",
            None,
        ),
        ("# source target\nstart end\nend z\n", {"header": False}, "end-start end-z", None),
        ("hall gym\ngym lab\n", {}, "gym-hall gym-lab", None),
        ("one,two\n1,2\n2,3\n", {}, "1-2 2-3", None),
        ("one,two\nA,B\nB,C\n", {}, "A-B B-C", None),
        (f"one,two\n{A},{B}\n", {}, f"{A}-{B}", None),
        ("site,access point\nhall,gym\ngym,lab\n", ENDS, "gym-hall gym-lab", None),
        ("one,two,kind\nhall,gym,wifi\ngym,lab,wifi\n", {}, "gym-hall gym-lab", None),
        ("one,two,channel\nhall,gym,A\ngym,lab,B\n", ENDS, "gym-hall gym-lab", None),
        ("inn,pool,old\nhall,gym,old\n", ENDS, "gym-hall inn-pool", None),
        ("inn,pool,n/a\nhall,gym,4\n", ENDS, "gym-hall inn-pool", "if it is a header"),
        ("hall,gym,unmeasured\ngym,lab,4\n", ENDS, "gym-hall gym-lab", None),
        ("one,two,cost\nhall,gym,n/a\ngym,lab,4\n", ENDS, "gym-hall gym-lab", None),
        ("u v\na b\nb c\n", {}, "a-b b-c u-v", "if it is a header, use --header"),
        ("A B\nC D\n", {}, "A-B C-D", None),
        ("3 4\n1 2\n2 3\n1 3\n3 2\n", {}, "1-2 1-3 2-3", "taken as counts"),
        ("4 3\n1 2\n2 3\n3 4\n", {}, "1-2 2-3 3-4", "if it counts the cells and edges"),
        ("9 2\n1 2\n2 3\n", {}, "1-2 2-3 2-9", None),
        ("3 2\n10 20 1\n20 30 1\n", {}, "10-20 20-30", "taken as counts"),
        ("hall\nhall,gym\ngym,lab\n", {}, "gym-hall gym-lab", "with no edge: 'hall'"),
        ("3\n1 2\n2 3\n", {}, "1-2 2-3", "with no edge: '3'"),
        ("V1,V2\nV2,V3\n", {}, "V1-V2 V2-V3", None),
        ("V1,V2\nhall,gym\n", {}, "gym-hall", None),
        (",0,1\n0,1,2\n1,0,\n2,0,\n", {}, "0-1 0-2", None),
        (",one,two\n0,a,b\n# checked\n1,b,c\n", {}, "a-b b-c", None),
        ("a,1,1\nb,2,2,new\nc,30,3,old\n", XY, "1-2", None),
        ("Sites,of,May\nb,2,2,new\nc,3,3,old\n", XY, "1-2", None),
        ("a,1,1\nb,2.5,2.5,new\nc,30.5,3.5,old\n", XY, "1-2", None),
        ("1,2,3\na,2,2\nb,3,3\n", XY | {"header": True, "ignore_column": "1", "channels": "A"}, "1-2", None),
        # Lists.
        ("0 1\n1\n2\n", {}, "0-1", "with no edge"),
        ("1 2 = 30\n2 3 > 8 1\n3 1 > 9\n", {}, "1-2 1-3 2-3", "channel separations"),
        ("Neighbours in May\na,b,c\nb,a\nc,a\n", {}, "a-b a-c", None),
        ("1 2 3\n2 1 4\n3 4 2\n4 1 3\n", {}, "1-2 1-4 3-4", "weights play no part"),
        ("cell neighbours\nhall gym lab\ngym hall\nlab hall\n", {"read_as": "lists"}, "gym-hall hall-lab", None),
        ("Node 1: Node 2, Node 3\nNode 2: Node 1\n", {}, "Node 1-Node 2 Node 1-Node 3", None),
        ("hall gym lab\ngym hall\nlab hall yard\n", {}, "gym-hall hall-lab lab-yard", None),
        ("hall gym lab\ngym hall lab\nlab hall gym\n", {}, "gym-hall gym-lab hall-lab", None),
        ("ap1 ap2 ap3\nap3 ap4 ap5\nap6 ap7 ap8\n", {}, "ap1-ap2 ap1-ap3 ap3-ap4 ap3-ap5 ap6-ap7 ap6-ap8", None),
        ("1 2 0.5\n2 3 1.5\n3 1\n", {"read_as": "edges"}, "1-2 1-3 2-3", None),
        ("1 2 2\n2 3 1\n3 4 1\n", {}, "1-2 2-3 3-4", "weights play no part"),
        ("5 3\n1 2 4\n2 3 1\n4 5 2\n", {}, "1-2 2-3 4-5", "taken as counts"),
        ("ap1: ap2, ap3\nap4: ap5\n", {}, "ap1-ap2 ap1-ap3 ap4-ap5", None),
        ("first second third\n1 2 3\n2 1\n3 1\n", {}, "1-2 1-3", None),
        # Which links are edges.
        ("from,to,min dbm\na,b,20\n", {}, "a-b", None),
        ("from,to,conflict\na,b,high\nb,a,high\na,c,no\nb,c,low\n", {}, "a-b a-c b-c", None),
        ("from,to,weight\na,b,1\nb,a,1\na,c,0\nb,c,0\n", {"links": "weight=0"}, "a-c b-c", "weights play no part"),
        ("from,to,weight\na,b,0\nb,a,0\na,b,2\nb,a,2\n", {}, "a-b", "weights play no part"),
        ("from,to,wireless\na,b,yes\nb,c,no\n", {}, "a-b", "left out 1 link"),
        ("from,to,type\na,b,wifi\nb,c,other\n", {}, "a-b", "left out 1 link"),
        ("from,to,source type\na,b,wifi\nb,c,fiber\n", {}, "a-b b-c", None),
        ("from,to,mean,max\na,b,-60,-50\nb,c,-90,-70\n", {"signal_column": "mean"}, "a-b", None),
        ("from,to,samples,mean\na,b,9,-60\nb,c,9,-90\n", {"threshold": -80}, "a-b", None),
        ("from,to,samples,rx power\na,b,9,-60\nb,c,9,-90\n", {}, "a-b", None),
        ("from,to,samples,value\na,b,9,-60\nb,c,9,-90\n", {}, "a-b", None),
        ("from,to,serving rsrp,rsrp\na,b,-60,-60\nb,c,-60,-90\n", {}, "a-b", None),
        ("from,to,own rssi\na,b,-60\nb,c,-90\n", {}, "a-b", None),
        ("from,to,rssi,rssi\na,b,-90,-60\nb,c,-90,-90\n", {}, "a-b", None),
        ("from,to,tx dbm,noise\na,b,20,-95\n", {}, "a-b", None),
        ("from,to,lat,note\na,b,-85.1,x\n", {}, "a-b", None),
        ("from,to,weight\na,b,0\nb,c,1\na,c,1\n", {}, "a-b a-c b-c", "even with 'weight' 0"),
        ("from,to,floor\na,b,0\nb,a,0\nb,c,1\na,c,1\n", {}, "a-b a-c b-c", None),
        ("from,to,conflict\na,b,1\nb,c,1\n", {}, "a-b b-c", None),
        ("from,to,frequency\na,b,0\nb,c,5\n", {}, "a-b b-c", None),
        # Distances.
        ("one,two,weight\n1,2,80\n2,3,400\n", NEAR, "1-2", None),
        ("from,to,weight,cost\na,b,600,1\n", NEAR, "a-b", "--range had no effect"),
        ("hall gym 80\ngym lab 400\n", NEAR, "gym-hall", None),
        ("from,to,weight\na,b,0\nb,c,400\n", NEAR, "a-b", None),
        ("from,to,channel,length\na,b,6,0.3 km\nb,c,6,301 m\nc,d,6,\n", NEAR, "a-b", None),
        ("from;to;km\na;b;0,250\nb;c;0,4\n", NEAR | {"range": 0.3}, "a-b", None),
        ('from,to,distance\na,b,250\nb,c,"1,200"\n', NEAR | {"decimal": "."}, "a-b", None),
        ("1 2 80\n2 3 400\n", NEAR | {"read_as": "edges"}, "1-2", None),
        ("1 2 80\n2 3 400\n", NEAR | ENDS, "1-2", None),
        ("from,to,channel\na,b,600\n", NEAR, "a-b", "--range had no effect"),
        # Matrices.
        ("1,2,3\n2,3,1\n3,1,7\n", {}, "1-2 1-3 2-3", "weights play no part"),
        ("0,1,2\n1,0,1\n2,1,0\n", {}, "1-2 1-3 2-3", "every pair above 0"),
        (",2,1,3\n2,0,1,0\n1,1,0,1\n3,0,1,0\n", {}, "1-2 1-3", None),
        ("a,b,c\nb,0,1\nc,1,0\n", {}, "b-c", None),
        ("a,0,-60,-90\nb,-60,0,-90\nc,-90,-90,0\n", {}, "a-b", None),
        ("a,b,c\n0,-60,-90\n-60,0,-90\n-90,-90,0\n", {}, "a-b", None),
        ('"","V1","V2","V3"\n"a",0,-60,-90\n"b",-60,0,-90\n"c",-90,-90,0\n', {}, "a-b", None),
        (
            "Levels in May\n0 -60 -90 -90 -90\n-60 0 -90 -90 -90\n"
            "-90 -90 0 -90 -90\n-90 -90 -90 0 -90\n-90 -90 -90 -90 0\n",
            {},
            "1-2",
            None,
        ),
        ("a,0,1\nb,1,0\n", {}, "a-b", None),
        ("0,1,0\n# checked\n1,0,1\n0,1,0\n", {}, "1-2 2-3", None),
        ("1,1,0\n0,0,1\n0,0,1\n", {}, "1-2 2-3", None),
        (",a,b,c\na,0,-60,-90\nb,-60,0,-90\nc,-90,-90,0\nd,-60,-90,-90\n", {}, "a-b a-d", None),
        (",b,c,d\na,1,0,0\nb,,1,0\nc,,,1\n", {}, "a-b b-c c-d", None),
        ("10 11\n11 10\n10 01\n", {}, "01-10 10-11", None),
        ("101 110\n110 111\n101 111\n", {}, "101-110 101-111 110-111", None),
        (
            json.dumps({"name": "abc", "tags": [], "sizes": [3], "matrix": [[0, 1], [1, 0]], "ids": ["a", "b"]}),
            {"read_as": "matrix"},
            "a-b",
            None,
        ),
        (json.dumps({"a": {"a": 20, "b": -60}, "b": {"b": 20}}), {}, "a-b", None),
        # Separators.
        ("# pairs, as measured\na,b\nb,c\nd\ne\nf\n", {}, "a-b b-c", "with no edge"),
        ("e 1\nf 1\n", {}, "1-e 1-f", None),
        (f"{A},x\n{A.upper()},y\n", {}, f"{A}-x {A}-y", None),
        ("from,to\n2.0,2.1\n2.1,3\n", {}, "2.0-2.1 2.1-3", None),
    ],
)
def test_graphs(edges_in, text, keywords, edges, warns):
    assert edges_in(text, warns, **keywords) == edges


@pytest.mark.parametrize(
    ("text", "keywords", "first", "warns"),
    [
        ("x,y,the_geom\n500,600,POINT (15.4 47.1)\n", {}, [15.4, 47.1], None),
        ('x,y,location\n500,600,"47.1, 15.4"\n', {}, [500, 600], None),
        ('size,location,gps\n"1.5, 2.5",Main St,"47.1, 15.4"\n', {}, [15.4, 47.1], "--axis-order lon,lat"),
        ('position,gps\n"3, 4","47.1, 15.4"\n', {}, [15.4, 47.1], "--axis-order lon,lat"),
        ('name,LatLng\na,"47.1, 15.4"\n', {}, [15.4, 47.1], None),
        ('name,gps\na,"15.4, 47.1"\n', {"axis_order": "lon,lat"}, [15.4, 47.1], None),
        ('name,gps\na,"-122.4, 37.7"\n', {}, [-122.4, 37.7], "--axis-order lat,lon"),
        ('name,geometry\na,"15.4, 47.1"\n', {}, [15.4, 47.1], "--axis-order lat,lon"),
        ('name,coordinates\na,"47.1, 15.4"\n', {}, [15.4, 47.1], "--axis-order lon,lat"),
        ('[{"coordinates": [37.7, -122.4]}]', {}, [-122.4, 37.7], "--axis-order lon,lat"),
        ('[{"location": {"coordinates": [15.4, 47.1]}}]', {}, [15.4, 47.1], None),
        ('[{"coordinates": [47.1, 15.4]}]', {"axis_order": "lat,lon"}, [15.4, 47.1], None),
        ("lat,lon,north\n1,15.4,47.1\n", {"lat_column": "north"}, [15.4, 47.1], None),
        ("x,y,srid\n1013900,254391,2263\n", {"xy_unit": "ft"}, [1013900, 254391], None),
        ("x (ft),y (ft),srid\n1013900,254391,2263\n", {}, [1013900, 254391], None),
        ("x,y,projection\n532650,5213030,Transverse Mercator\n", {}, [532650, 5213030], None),
        ("x,y\nkm,km\n15.431,47.071\n15.432,47.072\n", {}, [15.431, 47.071], None),
        ("x,y\n0.123,0.456\n0.234,0.567\n", {"range": 0.2}, [0.123, 0.456], None),
        ("x,y\n10.5,20.5\n30.5,2.5\n", {"range": 60}, [10.5, 20.5], None),
        ("x,y\n100,60\n101,60\n", {}, [100, 60], None),
        ("x,y\n1.125,2.125\n90.125,60.125\n", {"range": 60}, [1.125, 2.125], "could be degrees"),
        ("x,y\n1.125,2.125\n90.125,60.125\n", {"range": 20}, [1.125, 2.125], None),
        ("lat,lon,2.4\n47.1,15.4,yes\n", {}, [15.4, 47.1], None),
        ("lat,lon\n0,0\n0.001,0.001\n", {}, [0, 0], None),
        ("lat,lon,floor\n47.1,15.4,1\n47.1,15.4,2\n", {}, [15.4, 47.1], "'floor' differs"),
        ("lat,lon,building\n47.1,15.4,A\n47.1,15.4,B\n", {}, [15.4, 47.1], None),
        ("x,y,Building Name\n200,5,A\n200,6,B\n", {}, [200, 5], "--where 'Building Name=B'"),
        ("x,y,building\n200,5,A\n200,6,B\n", {"where": "building=B"}, [200, 6], None),
        ("x,y,level\n200,5,-60\n200,6,-70\n", {}, [200, 5], None),
        (
            "mac,lat,lon\n00:00:00:00:00:00,47.1,15.4\n00:00:00:00:00:00,47.2,15.4\nn/a,1,2\nn/a,1,3\n",
            {},
            [15.4, 47.1],
            None,
        ),
        ("Sites; all of them; May\nOf the town\nBy the council\nlat,lon\n47.1,15.4\n", {}, [15.4, 47.1], None),
        ('note,n,lat,lon\n"two\nlines",1,47.1,15.4\n', {}, [15.4, 47.1], None),
    ],
)
def test_positions(read, text, keywords, first, warns):
    assert read(text, warns, **NEAR | keywords).positions[0].tolist() == first


@pytest.mark.parametrize(
    ("rates", "keywords", "channels"),
    [
        ("AP,low,high\n1,5,3\n2,4,2\n", {}, "low high"),
        ("low,high\n5,3\n4,2\n", {}, "low high"),
        ("box,36,40\n1,5,3\n2,4,2\n", {}, "36 40"),
        ("box,ch36,ch40\n1,5,3\n2,4,2\n", {}, "36 40"),
        ("cell,36,40,\n1,5,3,\n2,4,2,\n", {}, "36 40"),
        ("Name,survey\ncell,36,40\n1,5,3\n2,4,2\n", {}, "36 40"),
        ("cell,36,40,none\n1,5,3,0\n2,4,2,0\n", {}, "36 40"),
        ("cell,channel,speed\n1,36,5\n1,40,3\n2,36,4\n2,40,2\n", {}, "36 40"),
        ("36,40\n5,3\n4,2\n", {"channels": "36,40", "band": 5}, "36 40"),
        ("36,40\n5.0,3.0\n4.0,2.0\n", {}, "36 40"),
        ("# ch36 ch40\n5 3\n4 2\n", {}, "36 40"),
        ("# measured rates\n5 3\n4 2\n", {}, "1 2"),
        (",1,2\n1,5,3\n2,4,2\n", {}, "1 2"),
        ("cell,36,40,height\n1,5,3,9\n2,4,2,9\n", {"warns": "not read as channels: 'height'"}, "36 40"),
        ("cell,low,high,mean,note\n1,5,3,4,x\n2,4,2,3,y\n", {"warns": "'mean', 'note'"}, "low high"),
    ],
)
def test_rates(read, save, rates, keywords, channels):
    problem = read("1 2\n", utilities=save(rates, "rates"), **keywords)
    assert (problem.channels, problem.utility.tolist()) == (tuple(channels.split()), [[5, 3], [4, 2]])


def test_rates_in_a_site_list_give_way_to_a_table_and_may_have_any_label(read, save):
    sites = "id,x,y,rate_low,rate_1\na,200,0,5,3\n"
    assert read(sites, range=1, channels="low").utility.tolist() == [[5]]
    assert read(sites, range=1, utilities=save("hall,low,high\na,7,8\n", "rates")).utility.tolist() == [[7, 8]]


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("a,b\n1.5,2\n", NEAR | {"x_column": "a"}, "--x-column needs --y-column"),
        ("a,b\n1.5,2\n", NEAR | {"lat_column": "a"}, "--lat-column needs --lon-column"),
        ("x,y,srid\n1,2,2263\n1,2,3857\n", NEAR, "several coordinate systems"),
        ("x (deg),y (deg)\n15,47\n", NEAR, "could be degrees"),
        ("x,y\n1,2\n3,4\n", {}, "give --range"),
        ("a,b\nc,d\n", {"source_column": "a"}, "name both ends"),
        ("a,b\nc,d\n", {"target_column": "a"}, "name both ends"),
        ("a,b\nc,d\n", {"source_column": "a", "target_column": "a"}, "cannot be both ends"),
        ("from,to,q\na,b,70\n", {"signal_column": "q"}, "does not hold levels"),
        ("from,to,distance (m),distance (ft)\na,b,1,3\n", NEAR, "could each be the distance"),
        ('from,to,distance\na,b,"1,200"\n', NEAR, "decimals or thousands"),
        ("1 200 300\n2 210 300\n", NEAR, "add --read-as edges"),
        ("12.5 40.25\n13.5 41\n", {}, "neither positions nor edges"),
        ("hall 12 40\ngym 13 41\n", {}, "neither positions nor edges"),
        ("hall,-60\ngym,-70\n", {}, "neither positions nor edges"),
        ("-60,hall\n-70,gym\n", {}, "neither positions nor edges"),
        ("1 2 3 3 3\n1 4 5 5 5\n", {}, "neither positions nor edges"),
        ("*Vertices 2\n1 a\n2 b\n", {}, "Pajek and DOT"),
        ("graph g { a -- b }\n", {}, "Pajek and DOT"),
        ('{"settings": ["a"], "other": [{"k": 1}, 2], "a": [0.5]}', {}, "this JSON is not a problem"),
    ],
)
def test_what_is_refused(read, text, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **keywords)

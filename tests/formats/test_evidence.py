"""Files that a weaker guess would misread, and flags that must beat the evidence."""

import json

import pytest
from formats.workbooks import workbook

from stableband import InputError

NEAR = {"range": "300m"}
ENDS = {"source_column": 1, "target_column": 2}
XY = {"range": 5, "x_column": 2, "y_column": 3, "xy_unit": "m"}
WEIGHTS, ABOVE_0 = "weights play no part", "every pair above 0"
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"


@pytest.mark.parametrize(
    ("text", "keywords", "edges", "warns"),
    [
        ("0 1 1\n1 0 1\n1 1 0\n", {"read_as": "edges"}, "0-1", None),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", {"header": False}, "1-2 1-3 1-4 2-3 3-4", ABOVE_0),
        ("1 2 3\n2 1\n3 1\n", NEAR | {"read_as": "lists"}, "1-2 1-3", "--range had no effect"),
        ("from,to,lat,lon\na,b,47.1,15.4\nc,d,47.1,15.4\n", NEAR, "1-2", None),
        ("from,to,lat,lon\na,b,47.1,15.4\nc,d,47.1,15.4\n", NEAR | {"read_as": "edges"}, "a-b c-d", "had no effect"),
        ("id,name,neighbour\n1,a,b\n2,b,a\n", {"source_column": "id"}, "1-b 2-a", ""),
        ("a b 3 x\nb c 4 y\n", {"read_as": "edges"}, "a-b b-c", None),
        ("id,name\n1,2\n2,3\n", {"read_as": "edges"}, "1-2 2-3", None),
        ("0,a,b\n1,b,a\n", {"read_as": "lists"}, "0-a 0-b 1-a 1-b", None),
        ("one two\n1\t2\n2\t3\n", {"header": True}, "1-2 2-3", None),
        ("V1,V2\nhall,gym\n", {"header": False}, "V1-V2 gym-hall", None),
        ("Survey,May,2024\nleft,right,note\na,b,x\n", {"source_column": "left", "target_column": "right"}, "a-b", ""),
        (
            "site,sector,nbr site,nbr sector\n1,1,2,1\n1,2,2,1\n3,1,1,2\n",
            {"source_column": 1, "target_column": 3},
            "1-2 1-3",
            None,
        ),
        ("cell,neighbour,interferer\na,b,c\nc,a,b\n", {"target_column": "neighbour"}, "a-b a-c", None),
        ("a,b,wifi\nb,c,lora\n", {"where": "3=wifi"}, "a-b", None),
        ("from,to,band,type\na,b,5,wifi\nb,c,5,vpn\n", {"links": "band=5"}, "a-b", "left out 1 link"),
        ("from,to,type\na,b,wifi\nb,c,vpn\n", {"where": "type=vpn"}, "b-c", None),
        ("1.5,2,2\nb,3,3\n", XY | {"header": False}, "1-2", None),
        ("id,x,y,reach\na,200,0,9\nb,205,0,1\nc,220,0,1\n", {"range": "reach"}, "a-b", None),
        (f"{A},1,1\n{A},2,2\n", XY | {"ignore_column": 1}, "1-2", None),
    ],
)
def test_a_flag_beats_the_evidence(edges_in, text, keywords, edges, warns):
    assert edges_in(text, warns, **keywords) == edges


@pytest.mark.parametrize(
    ("text", "edges", "warns"),
    [
        # Numbers for labels, as MATLAB and spreadsheets have them.
        ("0,1,2,3\n1,0,-60,-90\n2,-60,0,-90\n3,-90,-90,0\n", "1-2", None),
        ("0,0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "0-1 1-2", None),
        (",7,8,9\n7,,5,\n8,5,,6\n9,,6,\n", "7-8 8-9", ABOVE_0),
        (",9,7,8\n9,,1,\n7,1,,1\n8,,1,\n", "7-8 7-9", None),
        (",7,8,9\n7,,-60,-90\n8,-61,,-88\n9,-91,-90,\n", "7-8", None),
        (",1,2,3,Total\n1,0,0,1,1\n2,0,0,1,1\n3,1,1,0,2\n", "1-3 2-3", None),
        ("AP,a,b,c\nc,0,1,0\nb,1,0,1\na,0,1,0\n", "a-b b-c", None),
        (",a,b,c\nc,0,2,3\nb,5,1,0\na,0,7,0\n", "a-b b-c", ABOVE_0),
        (",737,956,129\n737,0,7,0\n956,7,0,5\n129,0,5,0\n", "129-956 737-956", ABOVE_0),
        # Numbers that are no labels.
        ("0,3,1,2\n3,0,1,0\n1,1,0,0\n2,0,0,0\n", "1-2 1-3 1-4 2-3", ABOVE_0),
        ("0,1,2,3\n1,0,0,0\n2,0,0,0\n3,0,0,0\n", "1-2 1-3 1-4", ABOVE_0),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "1-2 2-3", None),
        ("-30,-60,-90\n-60,-35,-90\n-90,-90,-32\n", "1-2", None),
        ("-100,-60,-90\n-61,-100,-90\n-90,-91,-100\n", "1-2", None),
        ("1,2,5\n2,1,6\n5,6,7\n", "1-2 5-6", WEIGHTS),
        ("1 2\n2 1\n", "1-2", None),
        ("0 1\n", "0-1", None),
        ("0 1\n1 0\n", "0-1", None),
        ("0 1 1\n", "0-1", WEIGHTS),
        ("Unnamed: 0,0,1\n0,233,769\n1,233,935\n2,769,935\n", "233-769 233-935 769-935", None),
        (json.dumps({"nodes": [{"name": "a"}, {"name": "b"}], "matrix": [[0, 1], [1, 0]]}), "a-b", None),
        (json.dumps({"size": 3, "matrix": [[0, 1, 0], [1, 0, 1], [0, 1, 0]]}), "1-2 2-3", None),
        # Lists.
        ("0 1 2\n1 2\n2\n", "0-1 0-2 1-2", None),
        ("ap1 ap2 ap3\nap2 ap3\nap3\n", "ap1-ap2 ap1-ap3 ap2-ap3", None),
        ("0 1\n1 0 2\n2 1\n", "0-1 1-2", None),
        ("0 2\n1 2\n2 0 1\n", "0-2 1-2", None),
        ("0 1 2\n1 1 2\n2 2 0 1\n", "0-2 1-2", None),
        ("a\nb c d\nc d\nd\n", "b-c b-d c-d", None),
        ("node neighbors\n0 2\n1 2\n2 0 1\n", "0-2 1-2", None),
        ("Main Hall,Old Gym,lab\nOld Gym,Main Hall\nlab,Main Hall\n", "Main Hall-Old Gym Main Hall-lab", None),
        ("hall gym lab yard\ngym hall dorm inn\nlab hall\n", "dorm-gym gym-hall gym-inn hall-lab hall-yard", None),
        (",0,1,2\n1,2,3,4\n2,1,3,4\n3,1,2,4\n4,1,2,3\n", "1-2 1-3 1-4 2-3 2-4 3-4", None),
        ("AP;Neighbor 1;Neighbor 2\nA;B\nB;A;C\nC;B\n", "A-B B-C", None),
        ("# as of May\na: b, c\n\n# the annex\nb: a\n", "a-b a-c", None),
        ("% METIS\n3 2\n2\n1 3\n2\n", "1-2 2-3", None),
        ("Neighbours in May\nhall\tgym\tlab\ngym\thall\nlab\thall\n", "gym-hall hall-lab", None),
        ("hall gym lab\ngym\thall\nlab\thall\n", "gym-hall hall-lab", None),
        ("# GMT \nhall 2 \ngym {} \n\nlab {} \ngym 0 \nlab 0 \n", "gym-hall hall-lab", None),
        ("hall gym lab\ngym Hall\nlab hall\n", "Hall-gym gym-hall hall-lab", "only in letter case"),
        (f"{A} gym lab\ngym {A.upper()}\nlab {A}\n", f"{A}-gym {A}-lab", None),
        ("3 3\n2 3\n1 3\n1 2\n", "1-2 1-3 2-3", "if it counts the cells and edges"),
        ("AP;Neighbor 1;Neighbor 2\n737;956;129\n956;737;129\n129;737;956\n", "129-737 129-956 737-956", None),
        # Edges.
        ("2\n1 2 D = 238\n1 3 C > 59\n", "1-2 1-3", "channel separations"),
        ("101\n110\n101 110\n", "101-110", "with no edge"),
        ("1,2,wifi\n2,3,vpn\n", "1-2", "left out 1 link"),
        ("a b 3\nb c\nc d 4\n", "a-b b-c c-d", WEIGHTS),
        ("a b {'weight': 3}\nb c {}\nc a {}\n", "a-b a-c b-c", None),
        ("EndNodes_1,EndNodes_2,Weight\n0,2,8\n1,2,1\n", "0-2 1-2", WEIGHTS),
        ("Neighbours,,,\n,,,\nFrom,To,,\nA,B,,\nB,C,,\n", "A-B B-C", None),
        ("source,target\nsource,a\na,target\n", "a-source a-target", None),
        ("# May survey\nvictim aggressor note\na b x\n", "a-b", None),
        ("uid,neighbour\nhall,gym\ngym,lab\n", "gym-hall gym-lab", None),
        ("source,target,source name,target name\n1,2,hall,gym\n", "1-2", None),
        ("cell,neighbour,parent\na,b,c\nc,a,b\n", "a-b a-c", None),
        ("id,cell,neighbour\n3,1,7\n7,2,3\n", "3-7", None),
        ("u,w\nA,B\nB,C\n", "A-B B-C u-w", None),
        ("from,to,type\na,b,wifi\nb,c,LAN\n", "a-b", "left out 1 link"),
        ("from,to,type\na,b,wifi\nb,c,\n", "a-b b-c", None),
        ("from,to,noise\na,b,-95\n", "a-b", None),
        ("from,to,antenna gain dbm\na,b,5\n", "a-b", "is not in dBm"),
        ("from,to,rssi\na,b,\n", "a-b", None),
        ("one,two,medium\n1,2,wifi\n2,3,vpn\n", "1-2", "'medium' 'vpn'"),
        ("1 2 8\n1 3 4\n1 4 2\n2 3 7\n2 4 9\n3 4 7\n", "1-2 1-3 1-4 2-3 2-4 3-4", WEIGHTS),
        ("3 2\n1 3\n2 3\n", "1-3 2-3", None),
        ("3 3\n233 769\n233 935\n769 935\n", "233-769 233-935 769-935", "if it counts"),
        ("4 3\nap1 ap3\nap1 ap4\nap2 ap4\n", "3-4 ap1-ap3 ap1-ap4 ap2-ap4", "if it is a header"),
        ("# cells\n3\n0 1 2\n# annex\n1 0\n2 0\n", "0-1 0-2", "taken as a count"),
        ("# measured in May\na\t\tb\nb c\n", "a-b b-c", None),
    ],
)
def test_graphs(edges_in, text, edges, warns):
    assert edges_in(text, warns) == edges


@pytest.mark.parametrize(
    ("text", "keywords", "edges", "warns"),
    [
        ("navn,breddegrad,lengdegrad\na,59.9,10.7\nb,59.9,10.701\n", NEAR, "1-2", None),
        ("name x y\na 200 0\nb 203 0\n", {"range": 5}, "a-b", None),
        ("x,y,name\n200,0,a\n203,0,b\n", {"range": 5}, "a-b", None),
        ("V1,V2,V3\n1,200,0\n2,203,0\n", XY, "1-2", None),
        ("#1,200,0\nhall,203,0\n", XY, "1-2", None),
        ("ap1,ap2\nap2,ap3,old\nap3,ap4,new\n", ENDS, "ap1-ap2 ap2-ap3 ap3-ap4", None),
        ("name,lat,lon,\na,47.1,15.4,POINT (1 2)\nb,47.1,15.4,POINT (3 4)\n", NEAR, "a-b", None),
        ("name,x,y,\na,200,0,POINT (1 2)\nb,203,0,POINT (3 4)\n", {"range": 5}, "a-b", None),
        ("name,latitude band,x,y\na,T,200,0\nb,T,203,0\n", {"range": 5}, "a-b", None),
        (
            "name,x,y,location\na,200,0,\"{'lat': 1, 'lon': 2}\"\nb,203,0,\"{'lat': 3, 'lon': 4}\"\n",
            {"range": 5},
            "a-b",
            None,
        ),
        ("name,lat,lon,channel,ch\na,47.1,15.4,1,1\nb,47.1,15.4,6,6\n", NEAR, "a-b", None),
        (json.dumps([{"gps": [47.1, 15.4]}, {"gps": [47.1, 15.403]}]), NEAR, "1-2", "--axis-order lon,lat"),
        (
            f"mac,lat,lon\n{A},47.1,15.4\n{A},47.1,15.4\n{B},47.1,15.4\n",
            NEAR | {"id_column": "mac"},
            f"{A}-{B}",
            "repeated an address",
        ),
        ("from,to,length,note\na,b,80,\nb,c,400,\n", NEAR, "a-b", None),
        ("from,to,weight,note\na,b,80,old\nb,c,400,new\n", NEAR, "a-b", None),
        ("from,to,distance class,km\na,b,near,0.08\nb,c,far,0.4\n", NEAR | {"xy_unit": "km"}, "a-b", None),
    ],
)
def test_positions_and_distances(edges_in, text, keywords, edges, warns):
    assert edges_in(text, warns, **keywords) == edges


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("% nothing yet\n", {}, "neither positions nor edges"),
        ('""', ENDS, "the table is empty"),
        ("1,0,1\n0,1,1\n1,0,1\n1,1,0\n", {}, "neither positions nor edges"),
        ("hall,5,1\ngym,4,3\nlab,2,2\n", {}, "neither positions nor edges"),
        ("id,a,b\nx,5.5,1\ny,4,3\n", {}, "neither positions nor edges"),
        (f"ap,bssid,signal\nhall,{A},-60\ngym,{B},-70\n", {}, "neither positions nor edges"),
        (f"guest,{A},-60,6,WPA2\nstaff,{B},-70,1,WPA2\n", {}, "neither positions nor edges"),
        ("0,Main Hall,Old Gym,x\n1,Lab,Yard,y\n", {}, "neither positions nor edges"),
        ("Access points\nhall\ngym\n", {}, "neither positions nor edges"),
        (
            "x,y\n1,2\n3,4\n",
            {"source_column": "left", "target_column": "right"},
            "no column 'left'; the columns are 'x'",
        ),
        ("name,x,y,range (m)\na,0,0,9\n", {}, r"--range-column 'range \(m\)'"),
        ("1 2\n2 3\n", {"where": "type=wifi"}, "--where: there is no column 'type'"),
        ("from,to,mean,mean\na,b,-60,-90\n", {"threshold": -70}, "could each be the signal level"),
        ("1 2 3\n2 1\n3 1\n", NEAR, "it needs no --range"),
    ],
)
def test_what_is_refused(read, text, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **keywords)


def as_sheets(**texts):
    return workbook(**{title: [line.split(",") for line in text.splitlines()] for title, text in texts.items()})


@pytest.mark.parametrize(
    ("text", "keywords"),
    [("from,to\na,b", {}), (",a,b\na,0,1\nb,1,0", {}), ("p,q\na,b", {"source_column": "p", "target_column": "q"})],
)
def test_the_sheet_with_a_graph_is_found_beside_notes(edges_in, text, keywords):
    assert edges_in(as_sheets(notes="Checked in May", graph=text), **keywords) == "a-b"


def test_a_sheet_with_no_headings_is_read_if_it_is_the_only_one(edges_in):
    assert edges_in(as_sheets(graph="a,b\nb,c")) == "a-b b-c"
    with pytest.raises(InputError, match="sheets 'old', 'new'; choose one with --sheet"):
        edges_in(as_sheets(old="a,b", new="b,c"))
    with pytest.raises(InputError, match="sheets 'old', 'new'; choose one with --sheet"):
        edges_in(as_sheets(notes="Checked in May", old="from,to\na,b", new="from,to\nb,c"))


@pytest.mark.parametrize(
    ("network", "rates", "keywords", "utility"),
    [
        ("1 2\n", ",3\n,2\n", {}, [[0, 3], [0, 2]]),
        ("1 2\n", "5,3,\n4,2,\n", {}, [[5, 3], [4, 2]]),
        ("1 2\n", "9,3\n4.5,2\n", {}, [[9, 3], [4.5, 2]]),
        ("0 2\n1 2\n", ",1,6\n0,5,3\n1,4,2\n2,1,1\n", {}, [[5, 3], [4, 2], [1, 1]]),
        ("1 2\n", "3,5\n4,2\n", {}, [[3, 5], [4, 2]]),
        ("1 2\n", "5,0\n4,0\n", {"channels": "A,B"}, [[5, 0], [4, 0]]),
        ("1 2\n", "cell,1,6\n1,5,0\n2,4,0\n", {}, [[5, 0], [4, 0]]),
        ("1 2\n", ",1,2\n36,5,4\n", {}, [[5], [4]]),
        ("1 2\n", "cell,channel,rate,\n1,6,5,\n2,6,4,\n", {}, [[5], [4]]),
        ("1 2\n", "# rates of 2 cells\n5 3 1\n4 2 1\n", {}, [[5, 3, 1], [4, 2, 1]]),
        ("a b\n", "2024\na,5\nb,4\n", {}, [[5], [4]]),
        ("id,x,y\na,200,0\nb,200,0\n", "5,5\n4,2\n", {"range": 1}, [[5, 5], [4, 2]]),
        ("id,x,y\na,200,0\nb,200,0\n", "1,6\n5,3\n4,2\n", {"range": 1}, [[5, 3], [4, 2]]),
        ("id,x,y\na,200,0\nb,200,0\n", "a,5,3\nb,4,2\n", {"range": 1, "where": "id=b"}, [[4, 2]]),
    ],
)
def test_rates(read, save, network, rates, keywords, utility):
    assert read(network, utilities=save(rates, "rates"), **keywords).utility.tolist() == utility


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("a,5,n/a\nb,4,2\n", "line 1, column 3: 'n/a' is not a number"),
        ("cell,channel,up,down\na,6,5,4\n", "needs one column of values"),
        ("# to be measured\n", "the table is empty"),
        ("cell\na\nb\n", "no column for any channel"),
        ("cell,low,high\n", "headings but no rows"),
    ],
)
def test_rates_that_are_refused(read, save, rates, cause):
    with pytest.raises(InputError, match=cause):
        read("a b\n", utilities=save(rates, "rates"))


def test_a_site_list_has_rates_only_where_its_headings_or_the_flags_say_so(read):
    assert read("id,x,y,low\na,200,0,5\n", range=1, channels="low").utility.tolist() == [[5]]
    assert read("id,x,y,utility company\na,200,0,5\n", range=1).modelled
    assert read("id,x,y,rate_1,rate_6\na,200,0,5,3\n", range=1, rankings=True).ranks
    assert read('{"nodes": [{"id": "a", "rate_limit": 5}], "links": []}').modelled


@pytest.mark.parametrize(
    ("first", "rest", "edges"),
    [
        ("0,1", "101,102\n102,103\n103,104\n", "101-102 102-103 103-104"),
        ("4,3", "101,102\n102,103\n103,104\n", "101-102 102-103 103-104"),
        ("a,b", "p,q\nq,r\nr,s\n", "p-q q-r r-s"),
    ],
)
def test_a_first_row_that_may_be_a_header_and_names_no_other_cell_is_warned_of(edges_in, first, rest, edges):
    text = f"{first}\n{rest}"
    assert set(edges_in(text, "was read as an edge").split()) == {"-".join(sorted(first.split(","))), *edges.split()}
    assert edges_in(text, header=True) == edges

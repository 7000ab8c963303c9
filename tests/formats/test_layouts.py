"""One graph, laid out in each of the ways that a table can hold it."""

import io
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stableband import InputError, load

LETTERS, NUMBERS = "A-B A-C B-C C-D", "1-2 1-3 2-3 3-4"
BY_NUMBER = {"source_column": 1, "target_column": 2}


@pytest.mark.parametrize(
    "text",
    [
        "cell\tA\tB\tC\tD\nA\t0\t1\t1\t0\nB\t1\t0\t1\t0\nC\t1\t1\t0\t1\nD\t0\t0\t1\t0\n",
        "Who interferes,,,,\n\n,A,B,C,D\nA,-,x,x,\nB,x,-,x,\nC,x,x,-,X\nD,,,x,-\n",
        ",A,B,C,D\nD,0,0,1,1\nC,1,1,1,1\nB,1,1,1,0\nA,1,1,1,0\n",
        ";A;B;C;D\nA;;1,0;1,0;0\nB;;;1,0;0\nC;;;;1,0\nD;;;;\n",
        ",A,B,C,D\nA\nB,TRUE\nC,TRUE,TRUE\nD,FALSE,FALSE,TRUE\n",
        "  A B C D\nA 0 1 1 0\nB 1 0 1 0\nC 1 1 0 1\nD 0 0 1 0\n",
        "A,B,C,D\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
        "A,0,1,1,0\nB,1,0,1,0\nC,1,1,0,1\nD,0,0,1,0\n",
        '"","V1","V2","V3","V4"\n"A",0,1,1,0\n"B",1,0,1,0\n"C",1,1,0,1\n"D",0,0,1,0\n',
        ",A,B,C,D,Total,Remarks\nA,0,1,1,0,2,new\nB,1,0,1,0,2,\nC,1,1,0,1,3,\nD,0,0,1,0,1,old\nTotal,2,2,3,1,8,\n",
        "A B C\nB C\nC D\n",
        "A B,C\nB A,C\nC A,B,D\nD C\n",
        "A -- B\nA -- C\nB -- C\nC -- D\n",
        "A - B, C\nC - B, D\n",
        "Cell A,Cell B,Notes\nA,B,x\nA,C,\nB,C,\nC,D,y\n",
        json.dumps(nx.to_dict_of_dicts(nx.Graph(["AB", "AC", "BC", "CD"]))),
        '{"labels": ["A", "B", "C", "D"], "matrix": [[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]]}',
        "A,B,C\nB,C,\nC,D,\nD,,\n",
        "A,B,C\nB\nC,B,D\nD\n",
        "cell neighbours\nA B C\nB A C\nC A B D\nD C\n",
        "A: B, C\nB: A, C\nC: D\nD:\n",
        "Neighbours in May\nA -> B C\nB -> C\nC -> D\n",
        "A: ['B', 'C']\nC: ['B', 'D']\n",
        "A 2\nB {}\nC {}\nB 1\nC {'weight': 2}\nC 1\nD {}\nD 0\n",
        '{"A": ["B", "C"], "B": ["C"], "C": ["D"]}',
        '[["A", "B"], ["A", "C"], ["B", "C"], ["C", "D"]]',
        '[{"id": "A", "neighbors": ["B", "C"]}, {"id": "C", "neighbors": ["B", "D"]}]',
        json.dumps(nx.adjacency_data(nx.Graph(["AB", "AC", "BC", "CD"]))),
        json.dumps(nx.cytoscape_data(nx.Graph(["AB", "AC", "BC", "CD"]))),
        'source,target\nA,"B, C"\nB,C\nC,D\n',
        "cell,neighbours\nA,B C\nB,C\nC,D\nD,none\n",
        "cell,neighbours\nA,B,C\nB,C\nC,D\nD,\n",
        "AP;Interferers\nA;['B', 'C']\nC;['B', 'D']\nD;[]\n",
        "ap,nbr1,nbr2\nA,B,C\nC,B,D\n",
        "A\tB|C\nC\tB|D\n",
        "Site,Cell Name,Neighbor Site,Neighbor Cell\ns,A,s,B\ns,A,t,C\ns,B,t,C\nt,C,t,D\n",
        "ServingCell,NCELL\nA,B\nA,C\nB,C\nC,D\n",
        "victim,aggressor\nA,B\nA,C\nvictim,aggressor\nB,C\nC,D\n",
    ],
)
def test_one_graph_with_names(edges_in, text):
    assert edges_in(text) == LETTERS


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
        "# constraints\n4\n0 1 1 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n",
        "0110\n1010\n1101\n0010\n",
        "[[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]",
        "[[0. 1. 1. 0.]\n [1. 0. 1. 0.]\n [1. 1. 0. 1.]\n [0. 0. 1. 0.]]\n",
        "[0 1 1 0; 1 0 1 0; 1 1 0 1; 0 0 1 0];",
        ",1,2,3,4\n1,0,1,1,0\n2,1,0,1,0\n3,1,1,0,1\n4,0,0,1,0\n",
        "0,1,2,3,4\n1,0,1,1,0\n2,1,0,1,0\n3,1,1,0,1\n4,0,0,1,0\n",
        "1,2,3,4\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
        "4 4\n2 3\n1 3\n1 2 4\n3\n",
        "1 2 2 3\n2 2 1 3\n3 3 1 2 4\n4 1 3\n",
        "# adjacency list\n1 2 3\n3 2 4\n",
        "source,target\n1,2 3\n3,2 4\n",
        "1:2,3\n2:3\n3:4\n",
    ],
)
def test_one_graph_with_numbers(edges_in, text):
    assert edges_in(text) == NUMBERS


def saved(array, **how):
    np.savetxt(text := io.StringIO(), array, **how)
    return text.getvalue()


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(3, 70), st.floats(0.05, 1), st.integers(0, 99))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_numpy_and_networkx_write_is_the_same_graph(tmp_path_factory, cells, density, seed):
    graph, path = nx.gnp_random_graph(cells, density, seed), tmp_path_factory.getbasetemp() / "graph"
    graph.add_edge(0, 1)
    matrix = nx.to_numpy_array(graph)
    for text in (
        saved(matrix),
        saved(np.where(matrix, -70, -95), delimiter=",", fmt="%d"),
        "\n".join(nx.generate_adjlist(graph)),
        "\n".join(nx.generate_multiline_adjlist(graph)),
        "\n".join(" ".join(map(str, [cell, *graph[cell]])) for cell in graph),
    ):
        path.write_text(text + "\n")
        problem = load(path)
        first = min(map(int, problem.cells))  # a matrix numbers its cells from 1
        edges = {frozenset(int(problem.cells[end]) - first for end in edge) for edge in problem.edges}
        assert (len(problem.cells), edges) == (cells, set(map(frozenset, graph.edges))), text


def test_weights_and_lists_are_told_apart_or_the_user_says(edges_in):
    assert edges_in("1 2 4\n2 1 3\n3 2 4\n4 3 1\n") == "1-2 1-4 2-3 3-4"
    assert edges_in("1 2 3\n2 3 4\n3 4 1\n4 1 9\n", "weights play no part") == "1-2 1-4 2-3 3-4"
    assert edges_in("1 2 3\n4 5 6\n", read_as="lists") == "1-2 1-3 4-5 4-6"
    assert edges_in("1 2 7\n2 3\n", "--read-as edges") == "1-2 1-7 2-3"
    assert edges_in("1 2 7\n2 3\n", read_as="edges") == "1-2 2-3"
    assert edges_in("0 1\n1 0\n", read_as="matrix") == "1-2"


def test_a_matrix_of_distances_needs_a_range(edges_in):
    distances = ",a,b,c\na,0,100,900\nb,100,0,800\nc,900,800,0\n"
    assert edges_in(distances, "if they are distances, give --range") == "a-b a-c b-c"
    assert edges_in(distances, range="0.8km") == "a-b b-c"


def test_a_name_with_a_mark_in_it_is_no_list(edges_in):
    assert edges_in("AP - 1,hall\nAP - 2,hall\n") == "AP - 1-hall AP - 2-hall"
    assert edges_in("Main St,Park\nOak St,Park\n") == "Main St-Park Oak St-Park"
    assert edges_in('source,target\n"Hall, north",gym\ngym,"Hall, south"\n') == "Hall, north-gym Hall, south-gym"
    assert edges_in("source,target\nMain,Main Street\n") == "Main-Main Street"


@pytest.mark.parametrize(
    ("text", "keywords", "edges", "warns"),
    [
        ("2\n1 2 D = 238\n1 3 C > 59 4\n2 3 C > 8 1\n", BY_NUMBER, "1-2 1-3 2-3", None),
        ("1 2 D = 238\n1 3 C > 59 4\n", {}, "1-2 1-3", "channel separations"),
        ("3 2\n1 2 = 30\n2 3 > 8\n", BY_NUMBER, "1-2 2-3", "counts of cells and edges"),
        ("".join(f"1 2 > {n}\n" for n in range(70)) + "2 3 > 1 4\n", BY_NUMBER, "1-2 2-3", None),
        ("x,p,q,0.5\nx,r,s,0.7\n", {"source_column": 2, "target_column": 3}, "p-q r-s", None),
        ("hall,gym,5\nlab,yard,6\n", BY_NUMBER, "gym-hall lab-yard", None),
        ("one,other,cost\nlab,yard,6\n", BY_NUMBER, "lab-yard", None),
        ("left,right\nap1,ap2\n", BY_NUMBER, "ap1-ap2", None),
        ("hall,gym\nlab,yard\n", BY_NUMBER, "gym-hall lab-yard", "if it is a header, use --header"),
        (",0,1\n0,a,b\n1,b,c\n", {"source_column": 0, "target_column": 1}, "a-b b-c", None),
        ("node1,node2\nlocal,remote\ngym,hall\n", {}, "gym-hall local-remote", None),
        ("u v\nA B\n", BY_NUMBER, "A-B", None),
        ("02:00:00:00:00:01 02:00:00:00:00:02\n", {}, "02:00:00:00:00:01-02:00:00:00:00:02", None),
        ("start end\nend z\n", {}, "end-start end-z", None),
        ("a from\nfrom to\nto z\n", {}, "a-from from-to to-z", None),
        ("p,q\n0,0\n3,4\n", {"range": 5, "x_column": 1, "y_column": 2}, "1-2", None),
        ("2 1 7\n1 2 9\n", {"range": 5, "x_column": 1, "y_column": 2}, "1-2", None),
        ("a,-,-\nb,1.5,2\nc,1.5,2\n", {"range": 5, "lat_column": 2, "lon_column": 3}, "2-3", "no position: line 1"),
        ("a,POINT (1 2)\nb,POINT (1 2)\n", {"range": 5}, "1-2", None),
    ],
)
def test_a_data_row_is_never_taken_for_a_header(edges_in, text, keywords, edges, warns):
    assert edges_in(text, warns, **keywords) == edges


@pytest.mark.parametrize(
    "text",
    [
        "observer,heard,dBm\nA,B,-82\nB,A,-90\nC,A,-60\nC,B,-81.5\nD,C,-70\nD,A,-83\nD,B,\n",
        "RSSI (dBm);Time;AP;Neighbor AP\n-90;1;A;B\n-70,5;2;A;B\n-60;1;C;A\n-60;1;C;B\n-60;1;C;D\n-99;1;D;A\n",
        "observer,heard,dBm,by\n" + "A,B,,me\n" * 70 + "A,B,-70,\nA,C,-70,\nB,C,-70,\nC,D,-70,\nA,D,-91,\n",
        "A B -70\nA C -70\nB C -70\nC D -70\nA D -91\n",
        "ap,bssid,signal\nA,B,-70 dBm\nA,C,−70 dBm\nB,C,-70 dBm\nC,D,-70 dBm\nA,D,-91 dBm\n",
        "tx,rx,rssi_ab,rssi_ba,noise_dbm\nA,B,-70,-90,-95\nA,C,-90,-70,-95\nB,C,-1,,-95\nC,D,-70,0,-95\nA,D,-91,0,-20\n",
        ",A,B,C,D\nA,20,-60,-90,-83\nB,-60,20,,n/a\nC,-82,-70,20,-inf\nD,0,-100,-50,20\n",
        "A\tB\tC\tD\n0\t-60\t-60\t-90\n-60\t0\t-60\t-90\n-60\t-60\t0\t-60\n-90\t-90\t-60\t0\n",
    ],
)
def test_cells_interfere_if_either_hears_the_other_at_the_threshold(read, edges_in, text):
    assert edges_in(text) == LETTERS
    assert "A-D" in edges_in(text, threshold="-99 dBm")
    assert len(read(text, "no level reaches -0.5 dBm", threshold=-0.5).cells) == 4


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("observer,heard,dBm\na,b,-70\n", {"threshold": 82}, "below zero"),
        ("source,target\na,b\n", {"threshold": -70}, "needs a column of levels"),
        ("0 1 1\n1 0 1\n1 1 0\n", {"threshold": -70}, "--threshold does not apply"),
        ("observer,heard,dBm\na,b,-70\na,c,weak\nb,c,70\nc,d,-80\n", {}, "(?s)2 lines are bad.*line 3.*line 4"),
        ("observer,heard,rssi mean,rssi max\na,b,-70,-60\n", {}, "choose with --signal-column"),
        (",a,b,c\na,0,1,1\nb,1,0,1\n", {}, "no row for 'c'"),
        (",a,b,c\na,0,1,1\nb,1,0,l\nc,1,1,0\n", {}, "line 3: 'l' is not an entry"),
        ("observer,heard,dBm\na,b,70\n", {}, "'70' is not a level in dBm"),
        (",a,b\na,0,1\nb,1,0\nc,1,1\n", {}, "no column for 'c'"),
        ("a b\n", {"read_as": "matrix"}, "not a square"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(read, text, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **keywords)


def test_a_signal_that_is_not_in_dbm_is_not_used_in_silence(edges_in):
    assert edges_in("source,target,signal\na,b,70\n", "is not in dBm") == "a-b"
    assert edges_in("source,target,lon\na,b,-93.2\n") == "a-b"


def test_an_address_in_two_spellings_is_one_cell_but_a_name_is_not(read):
    assert len(read("observer,heard\n02:00:00:00:00:0a,b\nb,02-00-00-00-00-0A\n").cells) == 2
    assert len(read("source,target\nhall,lab\nlab,Hall\n", "only in letter case").cells) == 3

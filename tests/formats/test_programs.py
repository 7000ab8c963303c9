"""Graphs and tables as pandas, R, numpy, MATLAB and Python write them."""

import json

import numpy as np
import pytest

from stableband import InputError
from stableband.formats.load import read_problem
from stableband.formats.options import ReadOptions

LETTERS, NUMBERS = "A-B A-C B-C C-D", "1-2 1-3 2-3 3-4"
MATRIX = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])


def by_name(matrix):
    return {a: dict(zip("ABCD", row, strict=True)) for a, row in zip("ABCD", matrix.tolist(), strict=True)}


NAMED = {
    "pandas: matrix to_json": json.dumps(by_name(MATRIX)),
    "pandas: matrix as records": json.dumps(list(by_name(MATRIX).values())),
    "pandas: levels to_json": json.dumps(by_name(np.where(MATRIX, -70, -90) + 110 * np.eye(4))),
    "pandas: edges to_json": json.dumps({"source": dict(enumerate("AABC")), "target": dict(enumerate("BCCD"))}),
    "pandas: edges with no names": ",0,1\n0,A,B\n1,A,C\n5,B,C\n6,C,D\n",
    "pandas: edges with no index": "0,1\nA,B\nA,C\nB,C\nC,D\n",
    "pandas: lists": ",0,1,2\nA,B,C,\nB,A,C,\nC,A,B,D\nD,C,,\n",
    "pandas: sets": "cell,neighbours\nA,\"{'B', 'C'}\"\nB,{'C'}\nC,{'D'}\nD,set()\n",
    "pandas: arrays": "cell,neighbours\nA,['B' 'C']\nC,\"[np.str_('B'), np.str_('D')]\"\n",
    "R: write.csv": '"","V1","V2"\n"1","A","B"\n"2","A","C"\n"3","B","C"\n"4","C","D"\n',
    "R: write.table": '"from" "to"\n"1" "A" "B"\n"2" "A" "C"\n"3" "B" "C"\n"4" "C" "D"\n',
    "numbered rows": "Pairs in May\n\nNo.,Site A,Site B,\n1.0,A,B,\n2.0,A,C,\n3.0,B,C,\n4.0,C,D,\n",
    "numbered rows with no header": "1 A B\n2 A C\n3 B C\n4 C D\n",
    "R: vectors": 'cell,neighbours\nA,"c(""B"", ""C"")"\nB,C\nC,D\nD,character(0)\n',
    "networkx: a small adjlist": "# GMT\nA B C\nB C\nC D\nD\n",
    "Python: dict": "{'A': ['B', 'C'], 'B': {'C'}, 'C': ('D',), 'D': set()}",
    "Python: edges": "[('A', 'B'), ('A', 'C'), ('B', 'C'), ('C', 'D')]",
    "Python: an edge on each line": "('A', 'B')\n('A', 'C')\n('B', 'C')\n('C', 'D')\n",
    "YAML": "A:\n- B\n- C\nB: []\nC:\n- B\n- D\n",
    "nodes beside a matrix": json.dumps({"nodes": list("ABCD"), "adjacency": MATRIX.tolist()}),
    "nodes with their neighbours": '{"nodes": [{"id": "A", "peers": ["B", "C"]}, {"id": "C", "peers": ["B", "D"]}]}',
    "edges alone": '{"edges": [["A", "B"], ["A", "C"], ["B", "C"], ["C", "D"]]}',
    "a triangle with labels": ",A,B,C\nB,1,,\nC,1,1,\nD,0,0,1\n",
    "100 for not heard": ",A,B,C,D\nA,100,-60,-60,100\nB,100,100,-60,100\nC,100,100,100,-60\nD,-90,100,100,100\n",
    "below the floor": "observer,heard,dBm\nA,B,-60 dB\nA,C,-60\nB,C,-60\nC,D,-60\nA,D,<-95\nA,A,20\n",
    "levels as weights": "source,target,channel,weight\nA,B,6,-60\nA,C,6,-60\nB,C,6,-60\nC,D,6,-60\nA,D,6,-90\n",
}
NUMBERED = {
    "numpy: repr": repr(MATRIX.astype("int8")),
    "numpy: truth values": str(MATRIX > 0),
    "numpy: edges": "".join(f"{a:.18e} {b:.18e}\n" for a, b in np.argwhere(MATRIX) + 1),
    "MATLAB": "A = [\n 0 1 1 0;\n 1 0 1 0;\n 1 1 0 1;\n 0 0 1 0;\n];\n",
    "pandas: floats beside blanks": "ap,nbr1,nbr2\n1,2,3.0\n2,3,\n3,4,1.0\n",
    "R: edges": '"V1" "V2"\n"1" 1 2\n"2" 1 3\n"3" 2 3\n"4" 3 4\n',
    "lists by place": "[[2, 3], [1, 3], [1, 2, 4], [3]]",
    "a line of sizes": "4 4\n0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n",
    "lower triangle": "0\n1 0\n1 1 0\n0 0 1 0\n",
    "lower triangle in a sheet": ",,,\n1,,,\n1,1,,\n,,1,\n",
    "upper triangle": "0,1,1,0\n0,1,0\n0,1\n0\n",
    "upper triangle with no diagonal": "-60,-60,-90\n-70,-95\n-50\n",
}


@pytest.mark.parametrize("name", NAMED)
def test_one_graph_with_names(read, edges_in, name):
    assert (edges_in(NAMED[name]), len(read(NAMED[name]).cells)) == (LETTERS, 4)


@pytest.mark.parametrize("name", NUMBERED)
def test_one_graph_with_numbers(read, edges_in, name):
    assert (edges_in(NUMBERED[name]), len(read(NUMBERED[name]).cells)) == (NUMBERS, 4)


def test_a_cell_with_a_blank_row_and_column_stays_but_padding_goes(read):
    assert len(read(",-60,-70,\n-60,,,\n-70,,,\n,,,\n").cells) == 4
    assert len(read("0,1,1,\n1,0,0,\n1,0,0,\n,,,\n").cells) == 3


def test_labels_that_r_respelled_give_way_to_those_of_the_rows(edges_in):
    assert edges_in('"","Main.Hall","Gym","Lab"\n"Main Hall",0,1,0\n"Gym",1,0,0\n"Lab",0,0,0\n') == "Gym-Main Hall"


def test_a_mark_in_one_name_does_not_join_the_others(edges_in):
    assert edges_in("source,target\nR&amp;D,a;b\na,b\nb,a\n") == "R&amp;D-a R&amp;D-b a-b"


def test_an_array_that_was_printed_in_part_is_refused(read):
    with pytest.raises(InputError, match="not printed"):
        read(str(np.eye(40, dtype=int)))


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ('"","Var1","Var2","value"\n"1","a","b",1\n"2","a","c",0\n', "use --links 'value=1'"),
        ("source,target,samples,mean\na,b,9,-60\na,c,9,-95\n", "use --signal-column 'mean'"),
        ("observer,heard,path loss\na,b,60\na,c,125\n", "'path loss' is not in dBm"),
        ("ap,neighbours\n1,2.3\n2,1\n", "one cell: '2.3'"),
        ("source,target\nMain\xa0Hall,gym\ngym,Main Hall\n", "only in letter case or form"),
        ("(1,2) 1\n(2,3) 1\n", "one cell: '(1'"),
        ("observer,heard,dBm\na,02:00:00:00:00:02,-60\nb,02:00:00:00:00:01,-60\n", "named in two ways"),
    ],
)
def test_what_may_not_be_a_plain_list_of_edges_gets_a_warning(read, text, warns):
    read(text, warns)


@pytest.mark.parametrize(
    "text",
    [
        '"name" "lat" "lon"\n"1" "a" 47.1 15.4\n"2" "b" 47.1 15.5\n',
        "  name   lat   lon\n0    a  47.1  15.4\n1    b  47.1  15.5\n",
        '{"name": {"0": "a", "1": "b"}, "lat": {"0": 47.1, "1": 47.1}, "lon": {"0": 15.4, "1": 15.5}}',
        '{"columns": ["name", "lat", "lon"], "index": [0, 1], "data": [["a", 47.1, 15.4], ["b", 47.1, 15.5]]}',
        '{"a": {"lat": 47.1, "lon": 15.4}, "b": {"lat": 47.1, "lon": 15.5}}',
    ],
)
def test_one_site_list(read, text):
    problem = read(text, range=1)
    assert (problem.cells, problem.positions.tolist()) == (("a", "b"), [[15.4, 47.1], [15.5, 47.1]])


def test_numbers_that_could_head_the_columns_are_a_site_with_a_warning(read):
    flags = {"range": 5, "x_column": 1, "y_column": 2}
    assert len(read("0,1\n3,4\n", "if it numbers the columns, use --header", **flags).cells) == 2
    assert len(read("0,1\n3.5,4.0\n", **flags).cells) == 1


@pytest.mark.parametrize(
    "text",
    [
        '"1" "6"\n"a" 5 1\n"b" 4 3\n',
        "   1  6\na  5  1\nb  4  3\n",
        "# cell 1 6\na 5 1\nb 4 3\n",
        "# cell,1,6\na,5,1\nb,4,3\n",
    ],
)
def test_channels_above_the_rates_are_no_title(read, save, text):
    problem = read("a b\n", utilities=save(text, "rates"))
    assert (problem.channels, problem.utility.tolist()) == (("1", "6"), [[5, 1], [4, 3]])


@pytest.mark.parametrize(
    ("rates", "phrase"),
    [
        ("5;1,5\n4;3\n", "utilities with no header, rows of utilities in the cells' order, decimal commas"),
        ("channel,1,2\n36,5,4\n40,1,3\n", "a row for each channel"),
        ("cell,channel,mbps\n1,6,5\n2,6,4\n", "a long table with utilities under 'mbps'"),
        ("cell,1,6\n1,5,1\n2,4,3\n".encode("utf-16-le"), "text in utf-16-le"),
    ],
)
def test_the_summary_tells_each_guess_about_a_table_of_rates(save, rates, phrase):
    assert phrase in read_problem(save("1 2\n"), ReadOptions(utilities=save(rates, "rates")))[1]

import pytest
from support import CASES, ROOT

from stableband import InputError, load, solve

SITES = "id,kind,x,y\na,old,0,0\nb,new,10,0\nc,new,500,0\n"
RATES = [[5.5, 3], [4, 0], [1, 2]]
EXAMPLES = ROOT / "examples" / "inputs"


@pytest.mark.parametrize(
    "rates",
    [
        "cell,1,6\na,5.5,3\nb,4,0\nc,1,2\n",
        "Survey\n\n,1.0,6.0\nc,1,2\na,5.5,3\nb,4,\n",
        "Rate ch1 (Mbit/s);Rate ch6 (Mbit/s);AP\r\n5,5;3;a\r\n4;-;b\r\n1;2;c\r\n",
        "cell,channel,utility\na,1,5.5\na,6,3\nb,1,4\nc,1,1\nc,6,2\n",
        "CHANNEL\tSite\tRSSI\tThroughput\n1\ta\t-60\t5.5\n6\ta\t-70\t3\n1\tb\t-1\t4\n1\tc\t-1\t1\n6\tc\t-1\t2\n",
        "channel,a,b,c\n1,5.5,4,1\n6,3,0,2\n",
        "1,6\n5.5,3\n4,0\n1,2\n",
        "5.5 3\n4 0\n1 2\n",
        "5.5 3 0\n4 0 0\n1 2 0\n",
        "b,4,0\na,5.5,3\nc,1,2\n",
    ],
)
def test_utilities_wide_or_long_take_the_place_of_the_model(read, save, rates):
    problem = read(SITES, range=20, utilities=save(rates, "rates"), channels="1,6")
    assert (problem.channels, problem.utility.tolist(), problem.modelled) == (("1", "6"), RATES, None)


def test_a_site_list_may_hold_its_own_rates(read):
    problem = read("id,x,y,rate_1,rate_6,Channel 5\na,0,0,5.5,3,36\nb,1,0,4,,40\nc,9,0,1,2,44\n", range=2)
    assert (problem.channels, problem.utility.tolist(), problem.modelled) == (("1", "6"), RATES, None)
    assert read("id,x,y,Channel 5\na,0,0,36\n", range=2).modelled


def test_bare_numbers_over_a_site_lists_columns_are_rates_only_aloud(read):
    text = "x,y,700,800\n0,0,1,2\n"
    assert read(text, "were read as utilities", range=1).utility.tolist() == [[1, 2]]
    assert read(text, range=1, channels="800,").utility.tolist() == [[2]]
    assert read(text, range=1, channels="1,6").modelled


def test_a_row_that_stops_short_is_reported(read, save):
    rates = save("cell,1,6\na,5.5,3\nb,4\nc,1,2\n", "rates")
    assert read(SITES, "too few fields on line 3", range=20, utilities=rates).utility.tolist() == RATES


def test_channels_and_where_pick_from_the_table(read, save):
    rates = save("cell,1,6\na,5.5,3\nb,4,0\nc,1,2\n", "rates")
    assert read(SITES, range=20, utilities=rates, channels="6,", where="kind=new").utility.tolist() == [[0], [2]]


def test_the_table_orders_an_edge_lists_cells_and_adds_those_without_neighbours(read, save):
    problem = read("3 1\n", "without neighbours: '2'", utilities=save("user,1,6\n1,5.5,3\n2,4,0\n3,1,2\n", "rates"))
    assert (problem.cells, problem.edges.tolist(), problem.utility.tolist()) == (("1", "2", "3"), [[0, 2]], RATES)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("cell,1\na,-70\nb,1\nc,1\n", "rates: line 2, '1': utility -70 is negative.*dBm"),
        ("cell,1\na,1\nb,NaN\nc,1\n", "line 3, '1': utility NaN is not a finite"),
        ("cell,channel,rate\na,1,inf\n", "line 2, 'rate': utility inf is not a finite"),
        ("cell,1\na,1\nb,n/a\nc,1\n", "line 3, '1': 'n/a' is not a number"),
        ("cell,1\na,1\na,2\n", "duplicate id 'a' on lines 2, 3"),
        ("cell,1,1\na,1,2\n", "duplicate channel '1'"),
        ("cell,channel,rate\na,1,2\na,1,3\n", "line 3: duplicate of line 2"),
        ("cell,1\na,1\nb,1\n", "no row for 'c'"),
        ("cell,1\na,1\nb,1\nc,1\nd,1\n", "unknown cell 'd'"),
        ('{"a": {"1": 5}}', "come as a table"),
        ("1.5\n2.5\n", "2 rows for 3 cells"),
    ],
)
def test_bad_utilities_are_refused_with_their_place_and_cause(read, save, rates, cause):
    with pytest.raises(InputError, match=cause):
        read(SITES, range=20, utilities=save(rates, "rates"))


def test_a_first_row_that_could_be_labels_or_utilities_is_refused(read, save):
    with pytest.raises(InputError, match="could be channels or utilities"):
        read("1 2\n", utilities=save("1,6\n5,3\n4,2\n", "rates"))


def without_last_column(text):
    return "".join(line.rpartition(",")[0] + "\n" for line in text.splitlines())


def labelled(text):
    return "cell,A,B,V\n" + "".join(f"{number},{line}\n" for number, line in enumerate(text.splitlines(), 1))


@pytest.mark.parametrize("channels", [None, 2, "A,B"])
@pytest.mark.parametrize(
    "shapes",
    [(str, str), (without_last_column,) * 2, (str, without_last_column), (labelled, labelled)],
    ids=["virtual", "real only", "virtual in one", "labelled"],
)
def test_the_papers_matrices_give_its_unsolvable_example(save, shapes, channels):
    by_cell, by_channel = (
        save(shape((EXAMPLES / name).read_text()), name)
        for shape, name in zip(shapes, ("cell-ranks.csv", "channel-ranks.csv"), strict=True)
    )
    problem = load(EXAMPLES / "ring.txt", cell_ranks=by_cell, channel_ranks=by_channel, channels=channels)
    case = load(CASES / "unsolvable-five.json")
    assert [side.tolist() for side in problem.ranks] == [side.tolist() for side in case.ranks]
    assert problem.edges.tolist() == case.edges.tolist()


def test_a_count_keeps_a_last_column_that_only_looks_virtual():
    ranks = {"cell_ranks": EXAMPLES / "cell-ranks.csv", "channel_ranks": EXAMPLES / "channel-ranks.csv"}
    assert solve(load(EXAMPLES / "ring.txt", channels=3, **ranks), "rpr")["served"] == 5


@pytest.mark.parametrize(
    ("by_cell", "by_channel", "cause"),
    [
        ("1,1\n2,1\n", "1,2\n2,1\n", "cells: ranking of cell '1': rank 1 is repeated"),
        ("1,2\n2,1\n", "1,2\n1,1\n", "channels: ranking of channel '1': rank 1 is repeated"),
        ("1,2\n2,1.5\n", "1,2\n2,1\n", "cells: line 2, column 2: '1.5' is not a rank"),
        ("1,2\n2,1\n", "1,2,1\n2,1,2\n", "channels: it has 3 columns"),
    ],
)
def test_bad_rankings_are_refused(read, save, by_cell, by_channel, cause):
    with pytest.raises(InputError, match=cause):
        read("1 2\n", cell_ranks=save(by_cell, "cells"), channel_ranks=save(by_channel, "channels"))


@pytest.mark.parametrize("rankings", [False, True])
@pytest.mark.parametrize(
    ("allowed", "forbidden", "usable", "warns"),
    [
        ("all", "", "1 6 11", None),
        ("ＡＬＬ.", "6", "1 11", None),
        ("1;6", "", "1 6", None),
        ('"[1, 11]"', "11.0", "1", None),
        ("*", "ch1 ch6", "11", None),
        ("1-6", "", "1 6", "had no effect"),
        ("", "", "", "a blank allows nothing"),
        ("none", "", "", "no channel is allowed"),
        ("36;40", "", "", "no channel is allowed"),
        ("6", "6", "", "no channel is allowed"),
    ],
)
def test_constraints_narrow_the_channels_and_an_empty_set_stays_empty(
    read, allowed, forbidden, usable, warns, rankings
):
    text = f"x,y,Allowed channels,forbidden\n0,0,{allowed},{forbidden}\n"
    problem = read(text, warns, range=1, channels="1,6,11", rankings=rankings)
    liking = problem.ranks[0] if rankings else problem.utility
    assert [channel for channel, value in zip(problem.channels, liking[0], strict=True) if value] == usable.split()
    assert solve(problem, "rpr")["served"] == bool(usable)


@pytest.mark.parametrize(
    "text", ["x,y,locked,rate_1,rate_6\n0,0,6.0,9,1\n1,0,,1,9\n", "x,y,channel,locked\n0,0,6,yes\n1,0,6,no\n"]
)
def test_a_locked_cell_keeps_its_channel(read, text):
    assert solve(read(text, range=5, channels="1,6"))["assignment"] == {"1": "6", "2": "1"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x,y,locked\na,0,0,6\nb,1,0,6\n", "neighbours 'a' and 'b' are both locked to channel '6'"),
        ("x,y,locked\n0,0,36\n", "line 2, 'locked': locked to '36', which is not among"),
        ("x,y,locked,forbidden\n0,0,6,6\n", "line 2: the cell is locked to channel '6', which is not allowed"),
        ("x,y,locked\n0,0,1\n9,9,0\n", "could mean yes or channel 1"),
        ("x,y,forbidden\n0,0,1.6\n", "line 2, 'forbidden': '1.6' is not a list of channels"),
    ],
)
def test_bad_constraints_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, range=5)

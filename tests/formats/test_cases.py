"""Small files in the shapes that people keep, each with its number of cells and all its edges."""

import warnings

import pytest
from support import CASES

from stableband import InputError, load

INPUTS = CASES / "inputs"
NEAR = {"range": "300m"}
ENDS = {"source_column": 1, "target_column": 2}
RIGHT = {
    "headerless-constraints.txt": (ENDS, 5, "0-1 0-2 1-3 2-3 3-4", None),
    "headerless-constraints-2.txt": (ENDS, 4, "1-2 1-3 2-4 3-4", None),
    "headerless-xy.txt": ({"range": 5, "x_column": 1, "y_column": 2}, 4, "1-2 3-4", None),
    "headerless-latlon.csv": ({"range": "200m", "lat_column": 2, "lon_column": 3}, 4, "1-2 1-3", None),
    "degrees-named-xy.csv": (NEAR | {"lon_column": "epsg_4326_x", "lat_column": "epsg_4326_y"}, 4, "mid-north", None),
    "arcgis-web-mercator.json": (NEAR, 3, "1-2 2-3", None),
    "mesh-vpn-links.json": (
        {},
        4,
        "n1-n2",
        "3 links: 2 with 'type' 'vpn', 1 with 'type' 'other'; to keep them, use --links",
    ),
    "target-lists.csv": ({}, 4, "A-B A-C B-C C-D", None),
    "repeated-sightings.csv": (NEAR, 2, "02:00:00:00:00:01-02:00:00:00:00:02", "2 lines repeated an address in 'MAC'"),
    "mesh-one-bad-position.json": ({}, 3, "n1-n2 n2-n3", "1 bad position ignored: node 2"),
    "mesh-dangling-link.json": ({}, 2, "n1-n2", "1 link to no cell left out: links[1]: unknown cell 'elsewhere'"),
    "one-typo.csv": (NEAR | {"skip_bad_rows": True}, 3, "mid-north", "1 bad line left out: line 4, 'lng': '15..43'"),
    "repeated-key.geojson": (NEAR, 2, "mid-north", "duplicate key 'Place', which changes nothing, in 2 objects"),
    "netjson-local-addresses.json": ({}, 3, "192.0.2.1-192.0.2.2 192.0.2.1-192.0.2.3", None),
    "point-as-dict.csv": (NEAR, 3, "mid-north", None),
    "gps-column.csv": (NEAR, 3, "101-102", None),
    "neighbour-table.csv": ({}, 4, "A-B A-C C-D", None),
    "serving-interfering.csv": ({}, 4, "A-B B-C C-D", None),
    "cell-name-id.csv": (NEAR, 3, "S1A-S1B", None),
    "adjacency-matrix.csv": ({}, 4, "A-B A-C B-C C-D", None),
    "adjacency-list.txt": ({}, 4, "0-1 0-2 0-3 1-2", None),
    "placemarks.kml": (NEAR, 3, "mid-north", None),
    "cells-named-like-headings.txt": ({}, 5, "end-lab end-site end-south hall-south lab-south", None),
    "distance-list.csv": ({"range": "50km"}, 4, "a-b c-d", None),
    "lon-lat-coordinates.json": ({"range": "100m"}, 4, "1-3", None),
    "floors.csv": (
        {"range": 15},
        4,
        "annex-a-hall-a annex-a-hall-b hall-a-hall-b",
        "'map_id' differs at the ends of 2 edges",
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_each_gives_its_edges_and_at_most_one_warning(edges_in, name):
    keywords, cells, edges, warning = RIGHT[name]
    assert edges_in((INPUTS / name).read_bytes(), warning, **keywords) == edges
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(load(INPUTS / name, **keywords).cells) == cells
    assert len(caught) == bool(warning)


def test_degrees_under_x_and_y_are_asked_about():
    with pytest.raises(InputError, match="could be degrees; if so use --lon-column 'epsg_4326_x'"):
        load(INPUTS / "degrees-named-xy.csv", x_column="epsg_4326_x", y_column="epsg_4326_y", **NEAR)
    assert len(load(INPUTS / "degrees-named-xy.csv", x_column=2, y_column=3, **NEAR).edges) == 1


def test_a_survey_with_no_fix_is_refused():
    with pytest.raises(InputError, match="no fix"):
        load(INPUTS / "no-gps-fix.csv", range="50m")


def test_a_row_above_the_header_that_is_as_wide_as_the_data_gets_a_warning(edges_in):
    assert edges_in("a,b\nsource,target\nb,c\n", "left out line 1, above the header") == "b-c"


def test_a_name_that_is_unique_takes_the_place_of_an_id_that_is_not():
    assert load(INPUTS / "cell-name-id.csv", **NEAR).cells == ("S1A", "S1B", "S2A")


def test_a_first_rank_that_is_blank_is_no_corner():
    ranks = {"cell_ranks": INPUTS / "cell-ranks-first-blank.csv", "channel_ranks": INPUTS / "channel-ranks-3.csv"}
    problem = load(INPUTS / "path3.txt", channels=3, **ranks)
    assert (len(problem.edges), problem.ranks[0][0].tolist()) == (2, [0, 1, 2])

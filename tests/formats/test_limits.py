import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from stableband import InputError, limits, load
from stableband.formats.text import parse_json
from stableband.ranges import pairs_in_range


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("p edge 1000000000 1\ne 1 2\n", {}, "1,000,000,000 cells is past the limit"),
        ("p edge 5 1000000000\ne 1 2\n", {}, "edges is past the limit"),
        ("a b\n", {"channels": 10**9}, "channels is past the limit"),
        ("a b\n", {"channels": "1-999999"}, "channels is past the limit"),
        ("[" * 100_000, {}, "nesting is past the limit"),
        ("graph [" + " a [" * 5000, {}, "nesting is past the limit"),
        ("<graphml>" + "<a>" * 5000, {}, "nesting is past the limit"),
        ("lat,lon\n1,2" + "," * 20_000, {"range": 1}, "limit of 16,384 columns"),
        ("[" + "1 " * 20_000 + "]", {}, "limit of 16,384 columns"),
        ("a" + " " * 3_000_000 + "b", {}, "limit of 16,384 columns"),
        (f"a {'b' * 300}\n", {}, "limit of 256 characters"),
    ],
    ids=range(11),
)
def test_input_past_a_limit_is_refused_in_little_memory(read, text, keywords, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(text, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()


def test_brackets_inside_strings_are_not_nesting():
    assert parse_json('["\\\\", "\\"' + "[" * 500 + '"]') == ["\\", '"' + "[" * 500]


def test_a_long_list_of_sites_on_one_spot_is_refused_from_its_first_rows(read):
    with pytest.raises(InputError, match="edges are past the limit"):
        read("lat,lon\n" + "1,2\n" * 10_000 + "never,read\n", range="1m")


def test_an_archive_that_swells_is_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 1000)
    with pytest.raises(InputError, match="200 times its own"):
        load(save(gzip.compress(b"1 2\n" * 100_000)))


def test_a_range_that_joins_all_sites_is_refused_before_any_edge_is_listed():
    points = np.random.default_rng(0).random((100_000, 2))
    with pytest.raises(InputError, match="edges are past the limit"):
        pairs_in_range(points, np.full(len(points), 1e6), geographic=True)


def test_size_limits_hold_for_files_archives_and_rows(save, monkeypatch):
    for name, limit in {"MAX_FILE_BYTES": 1000, "MAX_MARKUP_BYTES": 1000, "MAX_CELLS": 3}.items():
        monkeypatch.setattr(limits, name, limit)
    text = "lat,lon\n" + "1,2\n" * 500
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", text)
    for content in (text, gzip.compress(text.encode()), packed.getvalue()):
        with pytest.raises(InputError, match="size is past the limit of 1,000 bytes"):
            load(save(content), range=1)
    with pytest.raises(InputError, match="line 5: the table is past the limit of 3 rows"):
        load(save(text[:100]), range=1)

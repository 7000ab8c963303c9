import gzip
import itertools
import json
import math

import numpy as np
import pytest
from formats.workbooks import workbook

from stableband import InputError, load
from stableband.formats.problem_json import problem_to_document

CLEAN = "id,kind,lat,lon\nCafé Müller,LTE,48.2101,-16.3702\n007,LTE,48.2109,-16.3711\nfar,GSM,48.3,-16.4\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]


def table(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def point(x, y, **properties):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": [x, y]}, "properties": properties}


TYPED = [ROWS[0]] + [[name, kind, float(lat), float(lon)] for name, kind, lat, lon in ROWS[1:]]
AS_SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": table(ROWS, "\t").replace("\n", "\r\n").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "decimal commas": table(ROWS, ";").replace(".", ","),
    "separator line": "sep=;\n" + table(ROWS, ";"),
    "spaces": table(ROWS, " , "),
    "quotes": table([[f'"{field}"' for field in row] for row in ROWS]),
    "headings": CLEAN.replace("id,kind,lat,lon", " ID ,Kind,LATITUDE (°N), Longitude"),
    "title": "Sites, March export,,\n\nName:,survey\n" + CLEAN,
    "units row": CLEAN.replace("lon\n", "lon\n,,deg,deg\n"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n  \n"),
    "reversed columns": table([row[::-1] for row in ROWS]),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "typographic minus": CLEAN.replace("-", "−"),
    "hemispheres": CLEAN.replace("-", "W"),
    "gzip": gzip.compress(CLEAN.encode()),
    "WKT": "id,the_geom\n" + "".join(f"{name},POINT ({lon} {lat})\n" for name, _, lat, lon in ROWS[1:]),
    "pairs": "id;geo_point_2d\n" + "".join(f"{name};{lat}, {lon}\n" for name, _, lat, lon in ROWS[1:]),
    "a web service's answer": json.dumps(
        {"results": [{"netid": name, "trilat": lat, "trilong": lon} for name, _, lat, lon in TYPED[1:]]}
    ),
    "points inside records": json.dumps(
        [{"id": name, "the_geom": point(lon, lat)["geometry"]} for name, _, lat, lon in TYPED[1:]]
    ),
    "WiGLE": "WigleWifi-1.4,appRelease=2,model=a\n"
    + table([["MAC", "Type", "CurrentLatitude", "CurrentLongitude"], *ROWS[1:]]),
    "a datum in the headings": CLEAN.replace("lat,lon", "LAT83,WGS84Lon"),
    "xlsx": workbook(notes=[["Read me"]], sites=[["Survey"], [], *TYPED]),
    "GeoJSON": collection([point(lon, lat, name=name) for name, _, lat, lon in TYPED[1:]]),
    "JSON records": json.dumps([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]),
}


def test_a_site_list_becomes_cells_edges_and_modelled_rates(read):
    problem = read(CLEAN, range="300m", channels="1,6,11", seed=4, snr_db=10)
    assert (problem.cells, problem.channels) == (("Café Müller", "007", "far"), ("1", "6", "11"))
    assert problem.edges.tolist() == [[0, 1]]
    assert problem.positions[0].tolist() == [-16.3702, 48.2101]
    assert problem.modelled == {"model": "shannon-rayleigh", "bandwidth_mhz": 20, "snr_db": 10, "seed": 4}
    assert (problem.utility != read(CLEAN, range="300m", snr_db=10).utility).all()


@pytest.mark.parametrize("way", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_clean_files_problem(read, way):
    assert problem_to_document(read(AS_SAVED[way], range="0.3km")) == problem_to_document(read(CLEAN, range=300))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Café Müller", "cp1252"),
        ("Центральная городская библиотека", "cp1251"),
        ("中央図書館のアクセスポイント", "cp932"),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud_or_named(read, name, encoding):
    data = f"id,lat,lon\n{name},1,2\n".encode(encoding)
    assert read(data, "--encoding", range=1).cells == read(data, range=1, encoding=encoding).cells == (name,)


def haversine(a, b):
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    h = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6_371_008.8 * math.asin(math.sqrt(h))


@pytest.mark.parametrize("own_ranges", [False, True])
def test_edges_are_the_pairs_in_range_on_the_whole_globe(read, own_ranges):
    rng = np.random.default_rng(1)
    points = rng.uniform((-180, -90), (180, 90), (80, 2)).tolist()
    ranges = rng.choice([0, 500, 2000, 4000], 80).tolist() if own_ranges else [2000] * 80
    text = "lon,lat,reach (km)\n" + "".join(f"{x},{y},{r}\n" for (x, y), r in zip(points, ranges, strict=True))
    problem = read(text, **({"range_column": "reach"} if own_ranges else {"range": "2000km"}))
    pairs = itertools.combinations(range(80), 2)
    near = [[a, b] for a, b in pairs if haversine(points[a], points[b]) <= 1000 * max(ranges[a], ranges[b])]
    assert problem.edges.tolist() == near != []


@pytest.mark.parametrize(
    ("header", "keywords", "edges"),
    [
        ("x,y", {"range": "500m"}, 1),
        ("x,y", {"range": "499.9m"}, 0),
        ("x,y", {"range": "153m", "xy_unit": "ft"}, 1),
        ("X (ft),Y (ft)", {"range": "153m"}, 1),
        ("x_km,y_km", {"range": "500m"}, 0),
        ("x_km,y_km", {"range": 500}, 1),
        ("a,b", {"range": "0.5km", "x_column": "a", "y_column": "2"}, 1),
    ],
)
def test_planar_ranges_follow_the_unit_and_include_the_boundary(read, header, keywords, edges):
    assert len(read(f"{header}\n0,0\n300,400\n", **keywords).edges) == edges


def test_latitude_and_longitude_come_before_projected_coordinates(read):
    assert read("X,Y,Latitude,Longitude\n1013900,254391,40.8,-73.9\n", range=1).geographic


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n40°30'36\"N,74°15'W\n",
        "lat,lon\n40-30-36.0 N,074 15 00 W\n",
        "lat,lon\n40:30:36,-74d15m\n",
        "Lat,Lat Min,Lat Sec,NS,Long,Long Min,Long Sec,EW\n40,30,36,N,74,15,,W\n",
        "lat_degrees,lat_minutes,long_degrees,long_minutes\n40,30.6,-74,15\n",
        "LatDeg,LatMin,LonDeg,LonMin,LonDir,latdec,londec\n40,30,74,15,W,40.51,-74.25\n",
    ],
)
def test_degrees_minutes_and_seconds_in_one_column_or_several(read, text):
    assert read(text, range=1).positions[0] == pytest.approx([-74.25, 40.51])


def test_a_pair_whose_order_is_not_told_is_read_latitude_first_and_aloud(read):
    text = 'Location 1\n"2 Main St\n(40.5, -74.25)"\n'
    assert read(text, "read as latitude, then longitude", range=1).positions.tolist() == [[-74.25, 40.5]]
    assert read(text.replace("Location 1", "lon_lat"), range=1).positions.tolist() == [[40.5, -74.25]]


def test_opencellid_needs_no_header(read):
    text = "GSM,270,99,12,22,0,6.12,49.54,900,144,1,1,2,0\nLTE,270,77,3,373,,6.11,49.53,800,19,1,1,2,0\n"
    problem = read(text, range_column="range", where="radio=LTE")
    assert (problem.cells, problem.positions.tolist()) == (("373",), [[6.11, 49.53]])


def test_a_commented_header_keeps_its_columns_aligned(read):
    assert read("# id lat lon\na 1.5 2.5\n", range=1).positions.tolist() == [[2.5, 1.5]]


def test_a_table_without_headings_is_read_by_column_numbers(read):
    problem = read(table(ROWS[1:]), range=300, header=False, lat_column=3, lon_column="4", id_column="1")
    assert problem_to_document(problem) == problem_to_document(read(CLEAN, range=300))


@pytest.mark.parametrize("ids", ["aab", "a b"])
def test_ids_that_repeat_or_are_missing_give_way_to_row_numbers(read, ids):
    text = "id,lat,lon\n" + "".join(f"{name},1,1\n" for name in ids)
    assert read(text, range=1).cells == ("1", "2", "3")
    with pytest.raises(InputError, match=r"duplicate id 'a' on lines 2, 3|line 3 has no id"):
        read(text, range=1, id_column="id")


def test_where_picks_rows_and_keeps_their_numbers(read):
    assert read(CLEAN, range=1, where="KIND=gsm").cells == ("far",)
    assert read(CLEAN, range=1, where=["id=far", "id=007", "kind=LTE"]).cells == ("007",)
    assert read(CLEAN, range=1, where={"kind": "GSM"}, ignore_column="id").cells == ("3",)


def test_rows_without_a_position_are_reported(read):
    assert len(read(CLEAN + "x,LTE,,\ny,LTE,48,n/a\n", "2 sites with no position: lines 5, 6", range=1).cells) == 3
    line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": []}, "properties": None}
    assert read(collection([point(1, 2), line]), "no position: feature 2", range=1).cells == ("1",)


def test_totals_are_left_out_but_a_site_called_total_is_not(read):
    text = "id,lat,lon\na,10,20\nb,11,21\nTotal,"
    assert read(text + "21,41\n", "line 4 holds totals", range=1).cells == ("a", "b")
    assert read(text + "12,22\n", range=1).cells == ("a", "b", "Total")


def test_a_comma_before_three_digits_is_settled_by_other_values_or_by_the_flag(read):
    def x(text, warns=None, **keywords):
        return read(text, warns, range=1, xy_unit="m", **keywords).positions[0, 0]

    assert x("x\ty\n1,234\t2,5\n") == x("x\ty\n1,234\t2\n", decimal=",") == x("x;y\n1,234;2\n", "--decimal") == 1.234
    assert x("x\ty\n1,234\t2.5\n") == x("x;y\n1.234;2,5\n") == 1234
    with pytest.raises(InputError, match=r"line 2, 'x': '1,234' could be 1\.234 or 1234.*--decimal"):
        x("x\ty\n1,234\t2\n")


def test_a_projected_geojson_is_converted_or_needs_its_unit(read):
    def named(code):
        return {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}

    features = [point(1113194.9079, 8399737.8898)]
    assert read(collection(features, crs=named(3857)), range=1).positions[0] == pytest.approx([10, 60])
    assert not read(collection(features, crs=named(2263)), range=1, xy_unit="ft").geographic
    with pytest.raises(InputError, match=r"EPSG:99999.*--xy-unit"):
        read(collection(features, crs=named(99999)), range=1)


def test_a_workbook_with_two_site_lists_needs_a_sheet(read):
    data = workbook(north=TYPED[:2], south=TYPED)
    assert len(read(data, range=1, sheet="South").cells) == 3
    with pytest.raises(InputError, match=r"'north', 'south'.*--sheet"):
        read(data, range=1)


def test_formulas_that_were_never_calculated_are_reported(read):
    read(workbook(sites=[["lat", "lon", "rate_1"], [1, 2, "=2*3"]]), "formulas have no saved value", range=1)


@pytest.mark.parametrize(
    ("content", "keywords", "cause"),
    [
        ("", {}, "the file is empty"),
        ("id,lat,lon\n", {}, "no site"),
        (CLEAN, {"range": None}, "--range"),
        (CLEAN, {"range": "-3m"}, "--range: '-3m' is not a distance"),
        (CLEAN, {"range": "nan"}, "not a distance"),
        (CLEAN, {"channels": "1,6,1"}, "duplicate channel '1'"),
        (CLEAN, {"channels": 0}, "1 or more"),
        (CLEAN, {"where": "kind=NR"}, "no row has 'nr' under 'kind', only 'LTE', 'GSM'"),
        (CLEAN, {"where": "radio=LTE"}, "no column 'radio'"),
        (CLEAN[:-12], {}, "line 4: .*truncated"),
        (CLEAN.encode("utf-16")[:-1], {}, "truncated"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "truncated"),
        (AS_SAVED["xlsx"][:-50], {}, "truncated"),
        (AS_SAVED["GeoJSON"][:-20], {}, "line 1, column .*truncated"),
        ('id,lat,lon\n"a,1,1\nb,2,2\n', {}, "line 2: a quote is never closed"),
        ('id,lat,lon\n"a,1,1\n"b",2,2\n', {}, "line 2: a quote is never closed"),
        ("id,lat,lon\na,48,2,16,3\n", {}, "line 2: 5 fields under 3 headings"),
        ("lat,lon\n120,40\n", {}, "line 2, 'lat': latitude 120 is out of range.*swapped"),
        ("lat,lon\n1,inf\n", {}, "line 2, 'lon': .*out of range"),
        ("lat,lon\n1,about 2\n", {}, "line 2, 'lon': 'about 2' is not a longitude"),
        ("lat,lon\n1,12-05\n", {}, "'12-05' is not a longitude"),
        ("lat,lat_min,lon\n1,75,2\n", {}, "line 2, 'lat_min': minutes run from 0 to 60"),
        (CLEAN, {"seed": 1.5}, "the seed must be a whole number"),
        ("lat,latitude,lon\n1,2,3\n", {}, "'lat' and 'latitude'.*--lat-column"),
        ("X,Y\n-73.8928,40.8648\n-73.8965,40.867\n", {}, "could be degrees.*--lon-column"),
        ("name,p,q\na,1.5,2.5\n", {}, "the columns are 'name', 'p', 'q'.*--lat-column"),
        ("10,20\n30,40\n", {}, "neither positions nor edges"),
        ("lat,lon,r\n1,2,\n", {"range": None, "range_column": "r"}, "line 2, 'r': there is no range"),
        ("lat,lon,r\n1,2,-1\n", {"range_column": "r"}, "line 2, 'r': '-1' is not a distance"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as .xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_is_refused_with_its_place_and_cause(read, content, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **{"range": "300m"} | keywords)


@pytest.mark.parametrize(
    ("channels", "warns"),
    [
        ("1,3,6", "overlap"),
        ("1,5,9,13", None),
        ("36-48", "--band 5"),
        ("36,36/80", "--band 5"),
        ("700,800", None),
        (4, None),
    ],
)
def test_overlapping_wifi_channels_get_a_warning(read, channels, warns):
    read(CLEAN, warns, range=1, channels=channels)


def test_load_refuses_a_keyword_that_it_does_not_know(save):
    with pytest.raises(TypeError, match="'radius'"):
        load(save(CLEAN), radius=3)

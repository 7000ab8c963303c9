"""Site lists from maps and surveys: their points, their projections, their repeats and their bad rows."""

import io
import json
import struct
import zipfile

import pytest

from stableband import InputError, limits

LON, LAT = -73.25, 40.51
MERCATOR = "1113194,8399737\n1113694,8399737\n1115194,8399737\n"


@pytest.mark.parametrize(
    "point",
    [
        "{'latitude': '40.51', 'longitude': '-73.25', 'needs_recoding': False}",
        '{"type": "Point", "coordinates": [-73.25, 40.51]}',
        "lat: 40.51, lng: -73.25",
        "40° 30' 36\" N 73° 15' W",
        "73.25W, 40.51N",
        "N40.51 W73.25",
        "geo:40.51,-73.25",
        "SRID=4326;POINT(-73.25 40.51)",
        "0101000020E6100000" + struct.pack("<2d", LON, LAT).hex().upper(),
    ],
)
def test_a_point_that_tells_its_own_order_needs_no_heading(read, point):
    assert read(f"name\tspot\na\t{point}\n", range=1).positions[0] == pytest.approx([LON, LAT])


@pytest.mark.parametrize("point", ["40,51; -73,25", "40.51/-73.25", "40.51, -73.25, 12", "40°30'36\", -73°15'"])
def test_a_bare_pair_is_latitude_first(read, point):
    assert read(f"name\tGPS\na\t{point}\n", "as latitude, then", range=1).positions[0] == pytest.approx([LON, LAT])


def arcgis(system, *points):
    features = [{"attributes": {"OBJECTID": n}, "geometry": {"x": x, "y": y}} for n, (x, y) in enumerate(points)]
    return json.dumps({"spatialReference": {"wkid": system}, "fields": [{"name": "OBJECTID"}], "features": features})


@pytest.mark.parametrize(
    ("text", "geographic"),
    [
        (arcgis(4326, (10, 60), (10.0045, 60), (10.02, 60)), True),
        (arcgis(2263, (1013900, 254391), (1014720, 254391), (1018000, 254391)), True),
        (arcgis(102718, (1013900, 254391), (1014720, 254391), (1018000, 254391)), True),
        (arcgis(3395, (1113194, 8362698), (1113694, 8362698), (1115194, 8362698)), True),
        (arcgis(25833, (532650, 5213030), (532900, 5213030), (534000, 5213030)), False),
        ("x_3857,y_3857\n" + MERCATOR, True),
        ("merc_x,merc_y\n" + MERCATOR, True),
        ("# CRS: EPSG:3857\nx,y\n" + MERCATOR, True),
        ("x (m),y (m),projection\n" + MERCATOR.replace("\n", ",WGS 84 / Pseudo-Mercator\n"), True),
        ("lon_rad,lat_rad\n0.2,0\n0.2000392,0\n0.201,0\n", True),
        ("x,y,srid\n1013900,254391,2263\n1014720,254391,2263\n1018000,254391,2263\n", True),
        ("geom,n\n" + "".join(f"SRID=3857;POINT({x} 8399737),1\n" for x in (1113194, 1113694, 1115194)), True),
    ],
)
def test_a_declared_system_gives_true_distances(read, text, geographic):
    """In each, the first two sites are 250 m apart."""
    near, far = read(text, range="255m"), read(text, range="245m")
    assert (near.edges.tolist(), far.edges.tolist(), near.geographic) == ([[0, 1]], [], geographic)


@pytest.mark.parametrize(
    "rows", ["15.431,47.071\n15.502,47.113\n", "15.43,47.07\n15.5,47.1\n", "37.7749,-122.4194\n34.0522,-118.2437\n"]
)
def test_degrees_under_the_flags_for_x_and_y_are_asked_about(read, rows):
    flags = {"range": "300m", "x_column": "a", "y_column": "b"}
    with pytest.raises(InputError, match="could be degrees"):
        read("a,b\n" + rows, **flags)
    assert len(read("a,b\n" + rows, xy_unit="m", **flags).edges) == 1


def test_a_range_that_joins_all_or_none_gets_a_warning(read):
    sites = "x,y\n" + "".join(f"{200 * n},0\n" for n in range(6))
    read(sites, "joins nearly every pair of sites (15 of 15)", range="1km")
    read(sites, "joins no pair", range="1m")
    assert len(read(sites, range="200m").edges) == 5


def test_sightings_are_one_cell_where_it_was_heard_best(read):
    text = "id,BSSID,lat,lon,rssi\n1,02:00:00:00:00:0a,0,0,-40\n2,02-00-00-00-00-0A,47.1,15,-50\n"
    text += "3,02:00:00:00:00:0b,47.3,15,-60\n4,02:00:00:00:00:0a,47.2,15,-70\n"
    problem = read(text, "2 lines repeated an address", range=1)
    assert (problem.cells, problem.positions[:, 1].tolist()) == (
        ("02-00-00-00-00-0A", "02:00:00:00:00:0b"),
        [47.1, 47.3],
    )
    assert len(read(text, "latitude 0", range=1, ignore_column="BSSID").cells) == 4
    assert len(read(text, "latitude 0", range=1, id_column="id").cells) == 4


SEEN = [("02:00:00:00:00:0a", -70, 47.2), ("02:00:00:00:00:0a", -50, 47.1), ("02:00:00:00:00:0b", -60, 47.3)]
ROWS = "".join(f"{mac},{dbm},{lat},15\n" for mac, dbm, lat in SEEN)
PLACEMARKS = "".join(
    f"<Placemark><name>home</name><description>Network ID: {mac}\nSignal: {dbm}.0</description>"
    f"<Point><coordinates>15,{lat}</coordinates></Point></Placemark>"
    for mac, dbm, lat in SEEN
)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("devmac,signal,lat,lon\n" + ROWS, {}),
        (ROWS, {"lat_column": 3, "lon_column": 4}),
        (f"<kml>{PLACEMARKS}</kml>", {}),
    ],
    ids=["Kismet", "no header", "WiGLE's KML"],
)
def test_sightings_are_known_wherever_the_address_stands(read, text, flags):
    assert read(text, "at its strongest sighting", range=1, **flags).positions[:, 1].tolist() == [47.1, 47.3]


def test_the_address_of_another_device_merges_nothing(read):
    assert len(read("gateway_mac,signal,lat,lon\n" + ROWS, range=1).cells) == 3


@pytest.mark.parametrize("ssids", [('"x', "y", "z"), ('"x', "y", 'z"'), ('"x', '"y', '"z')])
def test_a_quote_in_an_ssid_swallows_no_row(read, ssids):
    text = "id,ssid,lat,lon\n" + "".join(f"{name},{ssid},1,2\n" for name, ssid in zip("abc", ssids, strict=True))
    assert read(text, range=1).cells == ("a", "b", "c")


def test_sites_in_two_utm_zones_get_a_warning(read):
    read("easting,northing,zone\n500000,5200000,33T\n500100,5200000,32T\n", "between UTM zones", range=1)


def test_a_mobile_cell_is_known_by_its_whole_identity(read):
    text = "mcc,mnc,lac,cellid,lat,lon\n262,1,7,5,47.1,15\n262,1,7,5,47.2,15\n262,1,7,5,47.9,15\n262,2,7,5,48,15\n"
    assert read(text, "at its middle sighting", range=1).positions[:, 1].tolist() == [47.2, 48]


def test_bad_rows_are_named_together_and_can_be_skipped(read):
    text = "id,lat,lon,reach\na,1,1,5\nb,91,1,5\nc,1,x,5\nd,1,1,far\ne,f,1,1,5\ng,1,1,5\n"
    with pytest.raises(InputError, match=r"(?s)4 lines are bad; with --skip-bad-rows.*line 3.*line 4.*line 5.*line 6"):
        read(text, range_column="reach")
    assert read(text, "4 bad lines left out", range_column="reach", skip_bad_rows=True).cells == ("a", "g")
    with pytest.raises(InputError, match="swapped"):
        read("lat,lon\n120,40\n121,40\n", range=1, skip_bad_rows=True)


def test_bad_rates_are_named_together_and_can_be_read_as_unusable(read, save):
    rates = save("cell,1,6\na,5,oops\nb,-4,3\n", "rates")
    with pytest.raises(InputError, match=r"(?s)2 lines are bad.*'oops'.*-4"):
        read("a b\n", utilities=rates)
    assert read("a b\n", "cannot be used", utilities=rates, skip_bad_rows=True).utility.tolist() == [[5, 0], [0, 3]]


KML = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <from> a map --><kml xmlns="http://earth.google.com/kml/2.1"><Document><name>Map</name>
<Folder><name>Roofs</name>
 <Placemark id="p1"><name><![CDATA[Café & bar]]></name><LookAt><longitude>1</longitude></LookAt>
  <ExtendedData><Data name="locked"><displayName>Lock</displayName><value>6</value></Data></ExtendedData>
  <Point><gx:drawOrder>1</gx:drawOrder><coordinates>
    15.43, 47.07, 0
  </coordinates></Point></Placemark>
 <Placemark><name>mid</name><ExtendedData><SchemaData><SimpleData name="locked">1</SimpleData></SchemaData>
  </ExtendedData><MultiGeometry><Point><coordinates>15.431,47.071</coordinates></Point></MultiGeometry></Placemark>
</Folder><Folder><name>Links</name>
 <Placemark><name>link</name><LineString><coordinates>15.43,47.07 15.431,47.071</coordinates></LineString></Placemark>
</Folder></Document></kml>"""


def kmz(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/icon.png", b"\x89PNG")
        archive.writestr("doc.kml", text)
    return data.getvalue()


@pytest.mark.parametrize("content", [KML, KML.encode("utf-16"), "\r\n" + KML, kmz(KML)], ids=range(4))
def test_placemarks_are_sites_with_their_data_and_their_folder(read, content):
    problem = read(content, "1 placemark had another shape", range="300m", where="folder=roofs")
    assert (problem.cells, problem.edges.tolist(), problem.locked.tolist()) == (("Café & bar", "mid"), [[0, 1]], [1, 0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entity"),
        ("<kml>" + "<Folder>" * 200, "nesting is past the limit"),
        (KML[:-30], "truncated"),
        (kmz(KML)[:-30], "truncated"),
        (kmz("<kml>" + " " * 200_000 + "</kml>"), "200 times its own"),
        ("<kml><NetworkLink/></kml>", "only links to another file"),
        (KML.replace("15.431,47.071<", "15.431<", 1), "placemark 2, 'geometry'"),
    ],
    ids=range(7),
)
def test_bad_kml_is_refused(read, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "SMALL_BYTES", 10_000)
    with pytest.raises(InputError, match=cause):
        read(content, range=1)

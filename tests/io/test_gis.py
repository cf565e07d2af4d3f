"""Map layers, against geodesics, shapely's own noding and nets that are typed by hand."""

import json
import re
import sys
import zipfile

import networkx as nx
import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn._cli import main

pyogrio, pyproj, shapely = map(pytest.importorskip, ("pyogrio", "pyproj", "shapely"))

GEOD = pyproj.Geod(ellps="WGS84")
TRUNK = [(10.0, 50.0), (10.2, 50.05), (10.4, 50.0)]
SPUR = [(10.1, 50.025), (10.1, 50.2)]  # it ends in the middle of the trunk's first leg
GRID = {"hours": 2, "dt_s": 3600, "dx_m": 20_000}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geojson(name, *features):
    """Each feature is its coordinates, and perhaps its properties."""
    kinds = ["Point", "LineString", "MultiLineString"]

    def feature(xy, properties=None):
        depth = len(re.match(r"\[*", json.dumps(xy))[0])
        shape = {"type": kinds[depth - 1], "coordinates": xy} if xy else None
        return {"type": "Feature", "geometry": shape, "properties": properties or {}}

    tree = {"type": "FeatureCollection", "features": [feature(*one) for one in features]}
    with open(name, "w", encoding="utf-8") as file:
        json.dump(tree, file, ensure_ascii=False)
    return name


def saved(name, shapes, crs, layer=None, /, **fields):
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    options = {"layer": layer, "geometry_type": kind, "crs": crs}
    pyogrio.raw.write(name, shapely.to_wkb(shapes), columns, list(fields), **options)
    return name


def plan(*lines, points=(), **keywords):
    """In metres."""
    file = geojson("plan.geojson", *(one if isinstance(one, tuple) else (one,) for one in lines))
    sites = geojson("sites.geojson", *points) if points else None
    keywords = {"defaults": {"inner_diameter_mm": 500}} | keywords
    return gd.from_gis(file, points=sites, crs="local", **keywords)


def km(xy):
    return GEOD.line_length(*np.transpose(xy)) / 1e3


def notes(net, kind):
    return net.import_notes[net.import_notes.kind == kind]


def graph(net):
    return nx.from_pandas_edgelist(net.pipe, "from_junction", "to_junction", None, nx.MultiGraph)


def degrees(net):
    return sorted(degree for _, degree in graph(net).degree)


@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.geojson", "EPSG:4326"),
        ("a.geojson", "EPSG:25832"),
        ("a.shp", "EPSG:3857"),  # whose metres are 1.56 times too long here
        ("a.gpkg", "EPSG:31467"),  # which names the north first
        ("a.gpkg", "+proj=tmerc +lon_0=10 +datum=WGS84 +units=us-ft"),
    ],
)
def test_lengths_are_those_on_the_ground_in_any_format_and_system(name, crs):
    move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    lines = [shapely.segmentize(shapely.LineString(xy), 0.01) for xy in (TRUNK, SPUR)]
    lines = [shapely.transform(line, move, interleaved=False) for line in lines]
    town = geojson("town.geojson", ([10.4, 50.0], {"kind": "consumer", "mdot_kg_per_s": 5}))
    file = saved(name, lines, crs, diameter_mm=[600, 300])
    net = gd.from_gis(file, points=town, columns={"inner_diameter_mm": "diameter_mm"})
    expected = [km([TRUNK[0], SPUR[0]]), km([SPUR[0], *TRUNK[1:]]), km(SPUR)]
    assert net.pipe.length_km.tolist() == pytest.approx(expected, rel=5e-5)
    assert net.pipe.inner_diameter_mm.tolist() == [600, 600, 300]
    assert degrees(net) == [1, 1, 1, 3] and net.sink.junction[0] == net.pipe.to_junction[1]


def test_a_tee_is_found_on_a_long_straight_line_of_degrees():
    net = gd.from_gis(geojson("a.geojson", ([(8, 50), (12, 54)],), ([(10, 52), (11, 51)],)))
    assert degrees(net) == [1, 1, 1, 3]


def test_near_ends_are_joined_and_crossings_and_gaps_left():
    net = plan(
        [(0, 0), (500, 0), (1000, 0)],
        [(1000.6, 0.3), (2000, 0)],
        [(500, -300), (500, 0), (500, 300)],
        [(2004, 0), (3000, 0)],
        [(1500, 0.8), (1500, 900)],
    )
    assert len(net.pipe) == 6 and nx.number_connected_components(graph(net)) == 3
    for kind, feature, x in (("joined", 1, 1000.6), ("split", 1, 1500), ("crossing", 2, 500)):
        assert notes(net, kind)[["feature", "x"]].values.tolist() == [[feature, pytest.approx(x)]]
    assert notes(net, "island").feature.tolist() == [2, 3]
    assert notes(net, "gap").note.str.contains("ends 4 m from").tolist() == [True, True]


def test_a_wide_snap_keeps_short_pipes():
    chain = [[(x, 0), (x + 10, 0)] for x in (0, 10, 20, 45, 55)]
    net = plan(*chain, snap_m=30)
    assert degrees(net) == [1, 1, 2, 2, 2, 2] and net.pipe.length_km.sum() == pytest.approx(0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_shaken_net_of_tees_has_the_shape_that_shapely_finds(seed):
    """Rooms are halved by walls that end on other walls, so no two lines cross."""
    rng, rooms = np.random.default_rng(seed), [(0, 0, 2**16, 2**16)]
    lines = [[(0, 0), (2**16, 0), (2**16, 2**16)], [(0, 0), (0, 2**16), (2**16, 2**16)]]
    for _ in range(60):
        x0, y0, x1, y1 = rooms.pop(0)
        x, y = (int(rng.choice([0.25, 0.5]) * (b - a)) + a for a, b in ((x0, x1), (y0, y1)))
        wide = x1 - x0 > y1 - y0
        lines.append([(x, y0), (x, y1)] if wide else [(x0, y), (x1, y)])
        rooms += [(x0, y0, x, y1), (x, y0, x1, y1)] if wide else [(x0, y0, x1, y), (x0, y, x1, y1)]
    pieces = shapely.get_parts(shapely.union_all([shapely.LineString(xy) for xy in lines]))
    true = nx.MultiGraph([(piece.coords[0], piece.coords[-1]) for piece in pieces])
    net = plan(*((xy + rng.uniform(-0.3, 0.3, np.shape(xy))).tolist() for xy in lines))
    assert nx.is_isomorphic(graph(net), true)
    lengths_m = np.sort(shapely.length(pieces))
    assert np.sort(net.pipe.length_km * 1e3) == pytest.approx(lengths_m, abs=2)


def test_parts_heights_and_a_given_length():
    parts = [[(0, 0, 100), (3000, 0, 100)], [(3000, 0, 100), (3000, 800, 700)]]
    net = plan((parts, {"L": 4400}), ([(3000, 800), (3100, 800)], {}), columns={"length_km": "L"})
    assert net.pipe.length_km.tolist() == pytest.approx([3.3, 1.1, 0.1])
    assert net.junction.height_m.tolist() == [100, 100, 700, 700]
    assert notes(net, "missing").feature.tolist() == [1, 1]
    assert "in 'm'" in notes(net, "unit").note.item()


@pytest.mark.parametrize(
    ("heading", "named", "cells", "mm", "noted"),
    [
        ("D", "D", ["DN 600", "DN300 PN16", 400], [600, 300, 400], True),
        ("D", "D", ['24"', "12 in", "0,6 m"], [609.6, 304.8, 600], False),
        ("D", "D", [0.6, 1.2], [600, 1200], True),
        ("D", "D", [24, 36], [609.6, 914.4], True),
        ("D", "D", [32, 63], [32, 63], True),
        ("D", "D [in]", [20, 32], [508, 812.8], False),
        ("diam_in", "diam_in", [20, 32], [508, 812.8], False),
        ("diameter_m", "diameter_m", [0.6, 1], [600, 1000], False),
        ("diameter_m", "diameter_m", [600, 900], [600, 900], True),
        ("d_mm", "d_mm", [600, 0.4, 900], [600, 400, 900], True),
        ("d_mm", "d_mm", [600, 24, 900], [600, 24, 900], True),
        ("d_mm", "d_mm", ["600", "0", "-9999", None, "wide"], [600] + [np.nan] * 4, True),
    ],
)
def test_diameters(heading, named, cells, mm, noted):
    lines = [([(i * 99, 0), (i * 99 + 99, 0)], {heading: cell}) for i, cell in enumerate(cells)]
    net = plan(*lines, columns={"inner_diameter_mm": named}, defaults={})
    assert net.pipe.inner_diameter_mm.tolist() == pytest.approx(mm, nan_ok=True)
    assert net.import_notes.note.str.contains(f"Column '{heading}'").any() == noted
    assert notes(net, "missing").feature.tolist() == np.flatnonzero(np.isnan(mm)).tolist()


def test_duplicates_are_kept_and_told_from_two_ways_round():
    way, other = [(0, 0), (900, 0), (900, 900)], [(0, 0), (0, 900), (900, 900)]
    net = plan(way, other, way[::-1], (None, {"name": "Lost"}))
    assert len(net.pipe) == 3 and notes(net, "duplicate").feature.tolist() == [2]
    assert notes(net, "left out").name.tolist() == ["Lost"]


SITES = [
    ([0, 0], {"name": "Entry", "type": "Supply", "p_psig": 870.226}),
    ([30e3, 40], {"name": "Station", "type": "compressor", "pressure_ratio": 1.2}),
    ([80e3, -250], {"name": "Süd", "type": "Stadt", "demand": 72, "min_p_bar": "30 bar"}),
    ([100e3, 0], {"name": "Works", "demand": 36}),
    ([50e3, 0], {"name": "Mast", "type": "marker"}),
]
MAPPED = {"p_bar": "p_psig", "mdot_kg_per_s": "demand [t/h]"}
DEFAULTS = {"inner_diameter_mm": 500, "k_mm": 0.05, "cost_per_kg": 0.4, "tfluid_k": 283.15}
ROUTE = [(0, 0), (100e3, 0)]


def test_points_give_the_net_that_one_would_type():
    net = plan(ROUTE, points=SITES, columns=MAPPED, defaults=DEFAULTS, kinds={"stadt": "sink"})
    typed = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(typed, 5, 60, 283.15)
    ppi.create_pipes_from_parameters(typed, [0, 2, 3], [1, 3, 4], [30, 50, 20], 500, k_mm=0.05)
    ppi.create_ext_grid(typed, 0, 60, 283.15)
    ppi.create_compressor(typed, 1, 2, 1.2)
    ppi.create_sinks(typed, [3, 4], [20, 10])
    ppi.pipeflow(net), ppi.pipeflow(typed)
    p_bar = net.res_junction.p_bar.set_axis(net.junction.name)
    names = ["Entry", "Station", "Station outlet", "Süd", "Works"]
    assert p_bar[names].tolist() == pytest.approx(typed.res_junction.p_bar.tolist(), rel=1e-5)
    assert net.junction.min_p_bar.dropna().tolist() == [30]
    assert notes(net, "snapped").note.str.extract(r"(\d+) m")[0].tolist() == ["40", "250"]
    assert notes(net, "left out").name.tolist() == ["Mast"]
    assert gd.run_transient_ogf(net, **GRID).cost == pytest.approx(30 * 7200 * 0.4, rel=1e-4)
    loaded = ppi.from_json_string(ppi.to_json(net))
    pd.testing.assert_frame_equal(loaded.import_notes, net.import_notes)
    assert loaded.pipe_geodata.coords.tolist() == net.pipe_geodata.coords.tolist()


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("flow (t/h)", 36),
        ("Q_kg_h", 36000),
        ("GWh_per_d", 12.63338),
        ("demand_MW", 526.391),
        ("q", "36 t/h"),
    ],
)
def test_a_unit_in_a_column_or_a_cell_is_converted(heading, cell):
    point = ([0, 0], {"kind": "sink", heading: cell})
    net = plan(ROUTE, points=[point], columns={"mdot_kg_per_s": heading})
    assert net.sink.mdot_kg_per_s[0] == pytest.approx(10.0, rel=1e-5)


def test_the_nearest_pipe_is_so_in_metres_and_not_in_degrees():
    lines = ([(10.03, 69.9), (10.03, 70.1)],), ([(9.9, 70.02), (10.02, 70.02)],)
    sites = geojson("b.geojson", ([10, 70], {"kind": "sink", "mdot_kg_per_s": 1}))
    net = gd.from_gis(geojson("a.geojson", *lines), points=sites)
    assert net.junction_geodata.loc[net.sink.junction[0]].tolist() == pytest.approx([10.03, 70])


def test_what_a_point_lacks_stays_empty_for_the_run_to_ask():
    net = plan(ROUTE, points=[([0, 0], {"kind": "supply"}), ([9e4, 0], {"kind": "exit"})])
    assert len(notes(net, "missing")) == 2
    with pytest.raises(gd.InputError, match="(?s)'mdot_kg_per_s': is missing.*'p_bar': is missing"):
        gd.run_transient_ogf(net, **GRID)


def test_the_workbook_gives_the_same_net_and_a_map_of_its_routes(capsys):
    geojson("a.geojson", (TRUNK, {"name": "=Trunk", "DN": 600}), (SPUR, {"name": "# 2", "DN": 300}))
    sites = [([10, 50], SITES[0][1]), ([10.3, 50.025], SITES[1][1]), ([10.4, 50], SITES[2][1])]
    geojson("b.geojson", *sites, ([10.1, 50.1], {"type": "valve"}))
    flags = ["--columns", "p_bar=p_psig", "mdot_kg_per_s=demand [t/h]", "--kinds", "Stadt=sink"]
    command = ["import", "a.geojson", "--points", "b.geojson", *flags]
    assert main([*command, "--defaults", "cost_per_kg=0.4"]) == 0 and main(command) == 6
    keywords = {"columns": MAPPED, "kinds": {"Stadt": "sink"}, "defaults": {"cost_per_kg": 0.4}}
    direct = gd.from_gis("a.geojson", points="b.geojson", **keywords)
    capsys.readouterr()
    assert main(["check", "nets.xlsx"]) == 0 and not capsys.readouterr().err
    booked = gd.from_workbook("nets.xlsx")[0]
    assert booked.pipe.name.tolist() == ["=Trunk"] * 3 + ["#2"] * 2
    result = gd.run_transient_ogf(booked, **GRID)
    assert gd.run_transient_ogf(direct, **GRID).cost == pytest.approx(result.cost, rel=1e-9)
    assert booked.res_junction.p_bar.tolist() == pytest.approx(direct.res_junction.p_bar.tolist())
    assert len(pd.read_excel("nets.xlsx", "import_notes")) == len(direct.import_notes)
    page = gd.write_report("a.html", result, booked).read_text("utf-8")
    drawn = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["explorer"]["maps"][0]
    assert TRUNK[1] in zip(*drawn["branches"]["paths"][1], strict=True)
    assert drawn["aspect"] == pytest.approx(1 / np.cos(np.radians(50.05)), rel=1e-2)


def test_layers_of_one_file_are_found_or_asked_for():
    lines = [shapely.LineString(TRUNK)]
    saved("a.gpkg", lines, "EPSG:4326", "high", DN=[600])
    saved("a.gpkg", [shapely.Point(10, 50)], "EPSG:4326", "sites", p_bar=[60.0])
    assert gd.from_gis("a.gpkg", points="a.gpkg").ext_grid.p_bar.tolist() == [60]
    saved("a.gpkg", lines, "EPSG:4326", "low", DN=[100])
    with pytest.raises(gd.InputError, match="has the layers .*layer='high'"):
        gd.from_gis("a.gpkg")
    assert gd.from_gis("a.gpkg", layer="low").pipe.inner_diameter_mm.tolist() == [100]


def test_a_zipped_shapefile_without_its_system_is_refused_until_that_is_named(tmp_path):
    saved("a.shp", [shapely.LineString([(5e5, 55e5), (5e5, 5501e3)])], "EPSG:25832", name=["Süd"])
    with zipfile.ZipFile("a.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "cpg"):
            archive.write(f"a.{ending}")
    with pytest.raises(gd.InputError, match="a.zip: does not say its coordinate system.*crs="):
        gd.from_gis("a.zip")
    pipe = gd.from_gis("a.zip", crs="EPSG:25832").pipe.loc[0]
    assert (pipe["name"], pipe.length_km) == ("Süd", pytest.approx(1 / 0.9996))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_other_encodings(encoding, tmp_path):
    file = tmp_path / geojson("a.geojson", (TRUNK, {"name": "Süd"}))
    file.write_bytes(file.read_text("utf-8").encode(encoding))
    if encoding == "cp1252":
        with pytest.raises(gd.InputError, match="encoding='cp1252'"):
            gd.from_gis(file)
    assert gd.from_gis(file, encoding=encoding if "cp" in encoding else None).pipe.name[0] == "Süd"


@pytest.mark.parametrize(
    ("xy", "keywords", "message"),
    [
        ([(5e5, 55e5), (6e5, 55e5)], {}, "is no place in its coordinate system.*crs="),
        ([10, 50], {}, "has no lines"),
        (TRUNK, {"points": "a.geojson"}, "has no points"),
        (TRUNK, {"points": "b.geojson"}, "b.geojson: cannot be opened"),
        (TRUNK, {"columns": {"k_mm": "rough"}}, "no layer has a column 'rough'.*'roughness'"),
        (TRUNK, {"columns": {"diameter_mm": "D"}}, "Did you mean 'inner_diameter_mm'"),
        (TRUNK, {"columns": {"k_mm": "roughness [yd]"}}, "'k_mm' cannot be in 'yd'"),
        (TRUNK, {"defaults": {"k_mm": "some"}}, "'some' is no number"),
        (TRUNK, {"snap_m": -1}, "snap_m=-1 is not allowed"),
        (TRUNK, {"crs": "EPSG:0"}, "is unknown"),
    ],
)
def test_mistakes_are_named(xy, keywords, message):
    with pytest.raises(gd.InputError, match=message):
        gd.from_gis(geojson("a.geojson", (xy, {"roughness": 0.1})), **keywords)


def test_a_feature_that_the_reader_would_skip_is_refused(tmp_path):
    file = tmp_path / geojson("a.geojson", (TRUNK,), (SPUR,))
    file.write_text(file.read_text().replace('"Feature",', '"feature",', 1))
    with pytest.raises(gd.InputError, match="feature 0: its 'type' is not 'Feature'"):
        gd.from_gis(file)


def test_the_missing_extra_is_named(monkeypatch):
    for name in ("build", "attributes", "layer"):
        monkeypatch.delitem(sys.modules, f"pp_gasdyn._io.files.gis.{name}", raising=False)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(gd.InputError, match=r"need pyogrio.*\[gis\]"):
        gd.from_gis("a.geojson")


def star(column, *cells):
    return [([(0, 0), (1000, 500 * at)], {column: cell}) for at, cell in enumerate(cells)]


def test_flags_are_read_as_words_and_never_guessed():
    words = ["T", "F", "y", "N", "On", "off", "TRUE", "false", "1", "0", None]
    assert plan(*star("in_service", *words)).pipe.in_service.tolist() == [True, False] * 5 + [True]
    sites = [
        ([x, 0], {"kind": kind, "opened": word})
        for x, kind, word in ((300, "valve", "Closed"), (600, "valve", "open"), (0, "sink", "?"))
    ]
    assert plan([(0, 0), (900, 0)], points=sites).valve.opened.tolist() == [False, True]
    with pytest.raises(gd.InputError, match="feature 1, column 'in_service': 'planned' is neither"):
        plan(*star("in_service", "yes", "planned"))


def test_odd_bores_are_noted_at_their_features():
    net = plan(*star("diameter", "600", "2x600", "600-800", "0.3 m"), defaults={})
    assert net.pipe.inner_diameter_mm.fillna(0).tolist() == [600, 0, 0, 300]
    assert sorted(notes(net, "doubt").feature) == notes(net, "missing").feature.tolist() == [1, 2]
    for sizes, doubted in (((600, 24, 0.5), [1]), ((600, 24, 36), [1, 2]), ((200, 32, 40), [])):
        assert notes(plan(*star("diameter", *sizes)), "doubt").feature.tolist() == doubted


@pytest.mark.parametrize(("spur_m", "island"), [(8000, 1), (30_000, 0)])
def test_an_island_names_the_line_that_is_nearly_met(spur_m, island):
    net = plan([(0, 0), (20_000, 0)], [(10_000, 12), (10_000, spur_m)])
    (note,) = notes(net, "island").itertuples()
    assert "Feature 1 ends 12 m from feature 0" in note.note
    assert (note.feature, note.x, note.y) == (island, 10_000, 12)

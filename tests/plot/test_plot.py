import copy
import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

import pp_gasdyn as gd

PICTURES = {
    "pressures": lambda gas, power, ax: gd.plot.pressures(gas, ax=ax),
    "balance": lambda gas, power, ax: gd.plot.balance(gas, ax=ax),
    "linepack": lambda gas, power, ax: gd.plot.linepack(gas, ax=ax),
    "dispatch": lambda gas, power, ax: gd.plot.dispatch(power, gas, ax=ax),
    "pipe": lambda gas, power, ax: gd.plot.pipe(gas, 0, ax=ax),
    "gas prices": lambda gas, power, ax: gd.plot.prices(gas, ax=ax),
    "power prices": lambda gas, power, ax: gd.plot.prices(power, ax=ax),
    "gas map": lambda gas, power, ax: gd.plot.network(gas, ax=ax),
    "power map": lambda gas, power, ax: gd.plot.network(power, ax=ax),
}


@pytest.fixture(scope="module")
def unsolved():
    return gd.networks.regional()


@pytest.fixture(scope="module")
def solved(unsolved):
    """An evening with too little gas and power, after a round trip through JSON."""
    gas, power = copy.deepcopy(unsolved)
    gas.ext_grid["max_mdot_kg_per_s"] = 70.0
    power.ext_grid["max_p_mw"] = 50.0
    result = gd.run_transient_ogf(gas, power, start_h=36, hours=8, dt_s=3600, dx_m=20_000)
    return ppi.from_json_string(ppi.to_json(gas)), pp.from_json_string(pp.to_json(power)), result


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def area(ax, label):
    """Of a filled band, by the shoelace formula."""
    (band,) = [band for band in ax.collections if band.get_label() == label]
    x, y = band.get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def dots(ax):
    """The nodes of a map."""
    (found,) = [one for one in ax.findobj(PathCollection) if one.get_array() is not None]
    return found


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def svg_texts(ax):
    svg = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    texts = ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")
    return [text.text.strip() for text in texts]


def chain(junctions, **run):
    net = ppi.create_empty_network(fluid="hgas")
    nodes = ppi.create_junctions(net, junctions, 50.0, 283.15)
    ppi.create_pipes_from_parameters(net, nodes[:-1], nodes[1:], 100 / junctions, 500.0, k_mm=0.05)
    ppi.create_ext_grid(net, 0, 50.0, 283.15)
    ppi.create_sink(net, nodes[-1], 20.0)
    gd.simulate_transient(net, **{"hours": 3, "dt_s": 3600, **run})
    return net


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_uses_its_axes_saves_as_vectors_and_changes_nothing(name, solved, ax):
    gas, power, _ = solved
    before = dict.copy(mpl.rcParams), ppi.to_json(gas)
    assert PICTURES[name](gas, power, ax) is ax
    assert ax.has_data()
    assert (dict.copy(mpl.rcParams), ppi.to_json(gas)) == before
    assert len(svg_texts(ax)) > 5
    ax.figure.savefig(io.BytesIO(), format="pdf")


@pytest.mark.parametrize("name", PICTURES)
def test_an_unsolved_net_is_refused(name, unsolved, ax):
    with pytest.raises(gd.InputError, match="Call run_transient_ogf"):
        PICTURES[name](*unsolved, ax)
    assert not ax.has_data()


def test_without_axes_a_figure_is_made(solved):
    import matplotlib.pyplot as plt

    ax = gd.plot.linepack(solved[0])
    assert plt.fignum_exists(ax.figure.number)
    plt.close(ax.figure)


def test_the_package_does_not_import_matplotlib():
    code = "import sys, pp_gasdyn; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_gap_between_supply_and_demand_is_the_change_of_linepack(solved, ax):
    gas, _, result = solved
    gd.plot.balance(gas, ax=ax)
    (edges_h, supply), (_, demand) = line(ax, "Supply"), line(ax, "Demand served")
    held_kg = gas.res_pipe_ts.linepack_kg.groupby("time_s").sum()
    assert edges_h.tolist() == list(range(36, 45))
    assert 3600 * (supply - demand)[1:-1] == pytest.approx(np.diff(held_kg), abs=1.0)
    assert result.shed_gas_kg > 1000
    assert 3600 * area(ax, "Shed") == pytest.approx(result.shed_gas_kg, rel=1e-6)


def test_linepack_is_the_sum_over_the_segments(solved, ax):
    gd.plot.linepack(solved[0], ax=ax)
    held_kg = solved[0].res_pipe_segment_ts.linepack_kg.groupby("time_s").sum()
    assert ax.lines[0].get_xdata()[0] == ax.get_xlim()[0]
    assert ax.lines[0].get_ydata()[1:] == pytest.approx(held_kg.to_numpy() / 1e3)
    assert ax.get_ylabel() == "Linepack (t)"


def test_the_stack_meets_the_load(solved, ax):
    gas, power, result = solved
    gd.plot.dispatch(power, gas, ax=ax)
    load_mw = power.res_load_ts.p_mw.groupby("time_s").sum()
    assert line(ax, "Load served")[1][:-1] == pytest.approx(load_mw.to_numpy(), abs=1e-3)
    layers = set(legend(ax)) - {"Load served", "Shed"}
    assert sum(area(ax, layer) for layer in layers) == pytest.approx(load_mw.sum(), rel=1e-5)
    assert result.shed_mwh > 1
    assert area(ax, "Shed") == pytest.approx(result.shed_mwh, rel=1e-6)


def test_many_units_are_summed_by_kind(ax):
    gas, power = gd.networks.ten_junction()
    gd.run_transient_ogf(gas, power, dt_s=3600, dx_m=200_000)
    gd.plot.dispatch(power, gas, ax=ax)
    assert len(legend(ax)) <= 10
    total_mwh = sum(area(ax, layer) for layer in legend(ax) if layer != "Load served")
    assert total_mwh == pytest.approx(power.res_load_ts.p_mw.sum(), rel=1e-5)


def test_pressures_follow_a_limit_that_has_a_profile(solved, ax):
    gas = copy.deepcopy(solved[0])
    gd.set_profile(gas, "junction", "min_p_bar", pd.DataFrame({"Quay": np.arange(48.0)}), 3600)
    gd.plot.pressures(gas, "Quay", ax=ax)
    times_h, p_bar = line(ax, "Quay")
    assert times_h.tolist() == list(range(37, 45))
    assert p_bar.tolist() == gas.res_junction_ts.p_bar.xs(11, level=1).tolist()
    assert line(ax, "Lower limit")[1][:-1].tolist() == list(range(36, 44))
    assert set(line(ax, "Upper limit, 70 bar")[1]) == {70.0}


def test_a_big_net_names_few_junctions_and_the_lowest_first(ax):
    gd.plot.pressures(chain(300), ax=ax)
    assert legend(ax)[0] == "junction 299"
    assert legend(ax)[4:] == ["Range of 296 others"]


def test_a_pipe_has_a_cell_for_each_segment_and_step(ax):
    net = chain(2, dx_m=10_000)
    (mesh,) = gd.plot.pipe(net, 0, "flow", ax=ax).collections
    assert np.asarray(mesh.get_array()) == pytest.approx(np.full((5, 3), 20.0))
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 3), (0, 50))
    p_bar = gd.plot.pipe(net, 0, ax=ax).collections[-1].get_array()[:, 0]
    assert (np.diff([50.0, *p_bar, net.res_junction.p_bar[1]]) < 0).all()


def test_prices_of_chosen_nodes(solved, ax):
    power = solved[1]
    gd.plot.prices(power, ["Harbour", 0], ax=ax)
    assert legend(ax) == ["Harbour", "Intertie"]
    assert line(ax, "Harbour")[1][:-1].tolist() == power.res_bus_ts.lam_p.xs(5, level=1).tolist()


@pytest.mark.parametrize(("time_h", "end_h"), [(36, 37), (38, 38), (38.1, 39), (None, 44)])
def test_the_map_shows_the_step_that_holds_the_time(time_h, end_h, solved, ax):
    gas = solved[0]
    nodes = dots(gd.plot.network(gas, time_h, ax=ax))
    assert nodes.get_array().tolist() == gas.res_junction_ts.p_bar[3600 * end_h].tolist()
    assert nodes.get_offsets().tolist() == gas.junction_geodata[["x", "y"]].to_numpy().tolist()


def test_the_map_marks_a_line_at_its_rating(solved, ax):
    power = copy.deepcopy(solved[1])
    power.line.loc[1, "max_loading_percent"] = power.res_line.loading_percent[1]
    gd.plot.network(power, ax=ax)
    (marks,) = [one for one in ax.collections if one.get_label() == "At its rating"]
    ends = dots(ax).get_offsets()[[power.line.from_bus[1], power.line.to_bus[1]]]
    assert marks.get_offsets().tolist() == [ends.mean(axis=0).tolist()]


def test_the_map_of_line_loading_shows_line_loading(solved, ax):
    power = solved[1]
    gd.plot.network(power, quantity="loading", ax=ax)
    (coloured,) = [one for one in ax.collections if one.get_array() is not None]
    assert coloured.get_array().tolist() == power.res_line.loading_percent.tolist()
    assert ax.child_axes[0].get_ylabel() == "Loading (%)"


def test_a_price_gap_of_one_percent_looks_small(solved, ax):
    gas = copy.deepcopy(solved[0])
    gas.res_junction_ts["price_per_kg"] = np.resize([0.5, 0.505], len(gas.res_junction_ts))
    assert gd.plot.prices(gas, ax=ax).get_ylim()[0] == 0
    shades = dots(gd.plot.network(gas, quantity="price", ax=Figure().add_subplot())).norm
    assert shades(0.505) - shades(0.5) < 0.05


def test_a_junction_without_geodata_lies_between_its_neighbours(solved, ax):
    gas = copy.deepcopy(solved[0])
    gas.junction_geodata = gas.junction_geodata.drop(4)
    xy = dots(gd.plot.network(gas, ax=ax)).get_offsets()
    assert xy[4].tolist() == gas.junction_geodata.loc[[3, 6], ["x", "y"]].mean().tolist()


@pytest.mark.parametrize("junctions", [2, 12, 300])
def test_without_geodata_a_chain_is_laid_out_in_order(junctions, ax):
    xy = np.asarray(dots(gd.plot.network(chain(junctions), ax=ax)).get_offsets())
    assert (np.diff(np.hypot(*(xy - xy[0]).T)) > 0).all()


@pytest.mark.parametrize("name", ["pressures", "balance", "linepack", "pipe", "gas map"])
def test_a_single_step_is_drawn(name, ax):
    texts = svg_texts(PICTURES[name](chain(3, hours=1), None, ax))
    assert "At 1 h" in texts or ax.get_xticks().tolist() == [1.0]


def test_names_stay_text(solved, ax):
    gas = copy.deepcopy(solved[0])
    names = [r"$\nonsense{$", "_hidden", "from $5 to $6", "<b>&"]
    gas.junction.loc[:3, "name"] = names
    assert set(names) <= set(svg_texts(gd.plot.pressures(gas, names, ax=ax)))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda gas, power: gd.plot.pressures(power), "needs a gas net"),
        (lambda gas, power: gd.plot.dispatch(gas, power), "needs a power net"),
        (lambda gas, power: gd.plot.pressures(gas, "Atlantis"), "'Atlantis' matches 0 rows"),
        (lambda gas, power: gd.plot.pressures(gas, []), "No junction is chosen"),
        (lambda gas, power: gd.plot.pipe(gas, [0, 1]), "one pipe"),
        (lambda gas, power: gd.plot.pipe(gas, 0, "presure"), "Did you mean 'pressure'"),
        (lambda gas, power: gd.plot.network(gas, 3600), "from 36 to 44"),
        (lambda gas, power: gd.plot.network(power, quantity="pressure"), "Choose from 'price'"),
        (lambda gas, power: gd.plot.prices(chain(2)), "a simulation has none"),
    ],
)
def test_mistakes_are_named(draw, message, solved):
    with pytest.raises(gd.InputError, match=message):
        draw(*solved[:2])


def test_a_dated_run_has_dates_on_an_axis_of_hours(ax):
    net = chain(
        3, hours=None, start=pd.Timestamp("2025-10-25", tz="Europe/Berlin"), end="2025-10-29"
    )
    gd.plot.linepack(net, ax=ax)
    ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}
    assert ax.get_xlim() == (0, 97)
    assert ticks["27 Oct"] == 49  # the day before has 25 hours
    title = gd.plot.network(net, time="2025-10-27 05:30", ax=Figure().add_subplot()).get_title(
        "left"
    )
    assert title == "At 2025-10-27 06:00 CET"
    with pytest.raises(gd.InputError, match="from 2025-10-25 00:00 CEST to 2025-10-29"):
        gd.plot.network(net, time="2025-11-01")


def test_pictures_take_units(solved, ax):
    gas = solved[0]
    gd.plot.pressures(gas, "Border", unit="psig", ax=ax)
    assert "Lower limit, 507.6 psig" in legend(ax)
    p_bar = gas.res_junction_ts.p_bar[:, 0]
    assert line(ax, "Border")[1] == pytest.approx(14.50377 * p_bar.to_numpy())
    ax = gd.plot.balance(gas, unit="t/h", ax=Figure().add_subplot())
    assert ax.get_ylabel() == "Gas flow (t/h)"
    assert area(ax, "Shed") == pytest.approx(solved[2].shed_gas_kg / 1e3, rel=1e-6)
    ax = gd.plot.prices(gas, "Border", unit="/t", ax=Figure().add_subplot())
    assert line(ax, "Border")[1][0] == pytest.approx(1e3 * gas.res_junction_ts.price_per_kg.iloc[0])

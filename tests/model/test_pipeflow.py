"""With constant data, a run must stay at pipeflow's steady state."""

import copy

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

MODELS = ("nikuradse", "colebrook", "swamee-jain")
WITH_METHODS = (
    *("3parallel", "meshed_square", "meshed_two_valves", "one_pipe1", "one_pipe2"),
    *("strand_2pipes", "tcross1", "tcross2", "2eg_hnet"),
)
BUNDLED = [
    *((f"gas_{name}", method) for name in WITH_METHODS for method in MODELS[:2]),
    ("gas_meshed_delta", None),
    ("schutterwald_gas", None),
]
BRANCHES = ("pipe", "valve", "compressor", "press_control", "flow_control")


def pipeflow(net, friction_model="nikuradse"):
    net = copy.deepcopy(net)
    tight = {"tol_p": 1e-9, "tol_m": 1e-9, "tol_res": 1e-6, "max_iter_hyd": 300}
    tight |= {"tolerance_colebrook": 1e-10, "max_iter_colebrook": 300}
    pp.pipeflow(net, friction_model=friction_model, use_numba=False, **tight)
    return net


def deviations(net, reference, **options):
    """The worst miss in any step: of pressure over the drop, and of flow over the largest."""
    assert gd.run_transient_ogf(net, hours=1, dt_s=1800, **options).feasible
    p_bar, expected = net.res_junction_ts.p_bar.unstack(), reference.res_junction.p_bar
    assert p_bar.isna().eq(expected.isna()).all(axis=None)
    # Steps at compressors and controls would flatter the result, so only pipes count as drop.
    pipes = reference.res_pipe
    drop_bar = min((pipes.p_from_bar - pipes.p_to_bar).abs().max(), expected.max() - expected.min())
    misses = [
        (net[f"res_{name}_ts"].mdot_from_kg_per_s.unstack() - flows).abs().max(axis=None)
        for name in BRANCHES
        if len(net.get(name, ()))
        and (flows := reference[f"res_{name}"].mdot_from_kg_per_s).notna().any()
    ]
    return (
        (p_bar - expected).abs().max(axis=None) / drop_bar,
        max(misses) / pipes.mdot_from_kg_per_s.abs().max(),
    )


def bundled(name, method):
    build = getattr(pandapipes.networks, name)
    return build() if method is None else build(method={"colebrook": "pc"}.get(method, "n"))


@pytest.mark.parametrize(("name", "method"), BUNDLED)
def test_bundled_nets(name, method):
    net, model = bundled(name, method), method or "nikuradse"
    assert max(deviations(net, pipeflow(net, model), friction_model=model)) < 0.005


def add_pipe(net, start, end, length_km, diameter_mm, **more):
    return pp.create_pipe_from_parameters(
        net, start, end, length_km, inner_diameter_mm=diameter_mm, k_mm=0.05, **more
    )


class RandomNet:
    """Meshed zones that hang on each other by compressors and controls, and an island."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        fluid = ("hgas", "hydrogen", "lgas", "methane")[seed // 3 % 4]
        self.net, self.model = pp.create_empty_network(fluid=fluid), MODELS[seed % 3]
        levels = [(60, 30, 500, 6, 300), (12, 4, 200, 0.3, 80), (0.05, 0.2, 150, 0.004, 5)]
        self.bar, self.km, self.mm, self.kg_per_s, self.m = levels[seed // 2 % 3]
        self.kg_per_s *= 0.3 if fluid == "hydrogen" else 1
        net, main = self.net, self.zone(6)
        pp.create_ext_grid(net, main[0], self.bar, 283.15)
        pp.create_ext_grid(net, main[3], self.bar * 0.99, 283.15)
        pp.create_source(net, main[2], self.kg_per_s, scaling=0.4)
        lifted, reduced, island = self.zone(3), self.zone(3), self.zone(2)
        ends = (main[4], lifted[0]) if seed % 5 else (lifted[0], main[4])
        pp.create_compressor(net, *ends, 1 + 0.2 * self.bar / (self.bar + 1))
        pp.create_pressure_control(net, main[5], reduced[0], reduced[0], 0.7 * self.bar)
        pp.create_flow_control(net, main[1], reduced[2], 0.3 * self.kg_per_s)
        pp.create_ext_grid(net, island[0], 0.8 * self.bar, 283.15)
        pp.create_valve(net, main[1], island[1], "ju", self.mm, opened=False)
        self.pipe(self.junction(), self.junction())  # no gas reaches this one

    def junction(self):
        return pp.create_junction(self.net, self.bar, 283.15, self.rng.uniform(0, self.m))

    def pipe(self, start, end, km=None):
        rng = self.rng
        return add_pipe(
            self.net,
            *rng.permutation([start, end]),
            km or self.km * rng.uniform(0.2, 1),
            self.mm * rng.uniform(0.8, 1.2),
            loss_coefficient=rng.choice([0, 4]),
            sections=rng.choice([1, 3]),
        )

    def zone(self, size):
        net, rng, nodes = self.net, self.rng, [self.junction()]
        for _ in range(size - 1):
            parent, kind = rng.choice(nodes), rng.integers(6)
            nodes.append(self.junction())
            pp.create_sink(net, nodes[-1], self.kg_per_s * rng.uniform(0.5, 1), scaling=0.9)
            if kind == 0:
                pp.create_valve(net, parent, nodes[-1], "ju", self.mm / 3, loss_coefficient=5)
            elif kind == 1:
                net.junction.loc[nodes[-1], "height_m"] = net.junction.height_m[parent]
                self.pipe(parent, middle := self.junction())
                net.junction.loc[middle, "height_m"] = net.junction.height_m[parent]
                self.pipe(middle, nodes[-1], km=1e-4)
            else:
                pipe = self.pipe(parent, nodes[-1])
                if kind == 2:
                    pp.create_valve(net, parent, pipe, "pi", self.mm / 2, loss_coefficient=2)
        self.pipe(nodes[0], nodes[-1])
        return nodes


@pytest.mark.parametrize("seed", range(12))
def test_random_nets(seed):
    made = RandomNet(seed)
    net, reference = made.net, pipeflow(made.net, made.model)
    assert max(deviations(net, reference, friction_model=made.model)) < 0.005
    ours, theirs = net.res_compressor.loc[0], reference.res_compressor.loc[0]
    assert (theirs.mdot_from_kg_per_s < 0) == (seed % 5 == 0)
    power_mw = theirs.compr_power_mw if seed % 5 else 0.0
    assert ours.compr_power_mw == pytest.approx(power_mw, rel=1e-3)
    assert ours.deltap_bar == pytest.approx(theirs.deltap_bar, abs=1e-4 * made.bar)


@pytest.mark.parametrize("initial", ["pipeflow", "periodic"])
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_other_starts_stay_there_too(seed, initial):
    made = RandomNet(seed)
    reference = pipeflow(made.net, made.model)
    assert max(deviations(made.net, reference, friction_model=made.model, initial=initial)) < 0.005


@pytest.mark.parametrize(("fluid", "c_m_per_s"), [("hgas", 350.0), ("hgas", None)])
def test_a_still_climbing_pipe_follows_the_barometric_law(fluid, c_m_per_s):
    net = pp.create_empty_network(fluid=fluid)
    pp.create_junctions(net, 2, 60, 283.15, height_m=[0, 2000])
    pp.create_ext_grid(net, 0, 60, 283.15)
    add_pipe(net, 0, 1, 40, 500)
    gd.run_transient_ogf(net, hours=1, dt_s=1800, sound_speed_m_per_s=c_m_per_s)
    foot_bar = 61.01325
    top_bar = net.res_junction.p_bar[1] + 1.01325 * (1 - 0.0065 * 2000 / 288.15) ** 5.255
    if c_m_per_s:
        climbed = c_m_per_s**2 * np.log(foot_bar / top_bar)
    else:  # the integral of dp/ρ with Z = 1 - 0.0022 p
        ideal = 283.15 * 101325 / 273.15 / net.fluid.get_density(273.15)
        climbed = ideal * (np.log(foot_bar / top_bar) - 0.0022 * (foot_bar - top_bar))
    assert climbed / 9.81 == pytest.approx(2000, rel=1e-3 if c_m_per_s is None else 1e-4)
    np.testing.assert_allclose(net.res_pipe_segment_ts.mdot_from_kg_per_s, 0, atol=1e-6)

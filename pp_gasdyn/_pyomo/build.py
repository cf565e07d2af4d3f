"""Puts a formulation's components on a Pyomo block."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._data.decisions import chosen
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.unit_choices import one_way
from pp_gasdyn._decisions.edited import start_at_decided
from pp_gasdyn._decisions.linearisation import Grid
from pp_gasdyn._decisions.master import decision_grid
from pp_gasdyn._formulations.bound import whole_cost
from pp_gasdyn._formulations.exact import exact_program
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.relaxed import lift_model
from pp_gasdyn._io.nets.frozen import frozen
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram
from pp_gasdyn._program.dual import at_optimum
from pp_gasdyn._program.lift import Lifted
from pp_gasdyn._program.program import TIE
from pp_gasdyn._solvers.footprint import pyomo_bytes, require_memory
from pp_gasdyn._studies import pipeline
from pp_gasdyn._studies.keywords import method_of, options_of
from pp_gasdyn._studies.pipeline import Prepared, prepare

from .read import Reading, read, same, same_bounds, same_rows
from .write import Written, times, total, write

_METHOD_KEYWORDS = ("cone", "penalty_weight", "lower_level")
_NAMES = ("gas", "power", "coupling", "lifted", "duality", "upper", "cost", "objective")


@dataclass(frozen=True)
class Source:
    """What a model was built from."""

    nets: Nets  # the user's, which get the results
    as_built: Nets  # their copies, which later edits do not reach
    prepared: Prepared
    method: Method
    lifted: Lifted | None
    phases: dict[str, float]
    opened: Model | None  # the same with binaries for its decisions, which is what was written
    mip_gap: float

    @property
    def model(self) -> Model:
        return self.prepared.model

    def __deepcopy__(self, memo: Any) -> Source:
        return self  # a clone of the model writes to the same nets


@dataclass
class Dual:
    of: ConeProgram
    written: Written


@dataclass
class Site:
    """Kept on the block, so that it can be solved."""

    source: Source
    written: Written
    dual: Dual | None = None


def attach(
    home: Any, gas_net: Any, power_net: Any, formulation: str, keywords: dict[str, Any]
) -> None:
    method, options = _checked(formulation, keywords)
    _require_room(home)
    nets, clock = Nets.of(gas_net, power_net), Clock()
    as_built = frozen(nets)
    prepared = prepare(pipeline.read(as_built, options, method, clock), clock)
    model = prepared.model
    require_memory(pyomo_bytes(model.program), "The Pyomo model")
    with clock("build"):
        lifted = lift_model(model, method) if method.convex else None
        opened = None if method.convex else _opened(prepared, options)
        exact = ConeProgram(exact_program(opened or model, method))
        convex = exact if lifted is None else lifted.convex
        source = Source(
            nets, as_built, prepared, method, lifted, clock.phases, opened, options.mip_gap
        )
        site = Site(source, write(home, convex))
        home._pp_gasdyn = site
        _add_objective(home, site)
        home.gas.time_s = pyo.Set(initialize=times(model.gas.window.times_s))
        if model.plans_power:
            home.power.time_s = pyo.Set(initialize=times(model.power.window.times_s))
        if method.formulation == "bilevel":
            home.upper = pyo.Block()
            lower = convex.copy()
            lower.program.add_cost("power", np.zeros(0, int), 0.0, constant=whole_cost(model, 0.0))
            _write_dual(home, site, Reading(lower, site.written.variables))


def _opened(prepared: Prepared, options: Options) -> Model | None:
    """None if there is nothing to decide."""
    model, known, system = prepared.model, prepared.known, prepared.model.system
    if model.plans_power and "power.charging" not in chosen(system):
        unit_mw = None if known is None else known.x[model["power.p_mw"]]
        system = one_way(system, unit_mw)
    if not chosen(system, model.sides):
        return None
    grid = Grid(1, decision_grid(model, options.decision_dt_s).decision_s, split=True)
    opened = grid.open(replace(model, system=system))
    start_at_decided(opened, model, known)
    return opened


def _checked(formulation: str, keywords: dict[str, Any]) -> tuple[Method, Options]:
    mistakes, known = Mistakes(), [*(field.name for field in fields(Options)), *_METHOD_KEYWORDS]
    known = [name for name in known if name not in ("limits", "plan", "simulated")]
    for name in keywords:
        require_choice(mistakes, "keyword", name, known, "; the solver is given to solve_model")
    if keywords.get("on_infeasible", "raise") != "raise":
        mistakes.add("A Pyomo model takes no on_infeasible. Pass it to run_transient_ogf.")
    if keywords.get("compressibility") == "varying":
        mistakes.add("A Pyomo model cannot follow the fluid's tables. Leave compressibility out.")
    mistakes.raise_any()
    keywords = keywords | {"formulation": formulation}
    keywords["compressibility"] = keywords.get("compressibility") or "constant"
    return method_of(keywords), options_of(keywords)


def _require_room(home: Any) -> None:
    if not isinstance(home, BlockData) or not home.is_constructed():
        raise InputError(
            f"The block is a {type(home).__name__}. Pass a ConcreteModel, or one block of one."
        )
    if taken := [name for name in _NAMES if hasattr(home, name)]:
        raise InputError(
            f"{home.name} has a component '{taken[0]}' already. Attach to a new pyo.Block() of it."
        )


def _add_objective(home: Any, site: Site) -> None:
    source, variables = site.source, site.written.variables
    costs, lifted, method = (
        (source.opened or source.model).program.costs,
        source.lifted,
        source.method,
    )
    spent = total([cost for cost in costs if cost.account != TIE], variables)
    goal = home.cost = pyo.Expression(expr=spent + whole_cost(source.model, 0.0))
    if lifted is None:
        goal = goal + total([cost for cost in costs if cost.account == TIE], variables)
    elif method.formulation == "penalty":
        goal = goal + lifted.penalty_price(method.weight) * total(lifted.rank, variables)
    elif method.formulation == "bilevel":
        goal = total(lifted.rank, variables)
    others = list(home.model().component_data_objects(pyo.Objective, active=True))
    home.objective = pyo.Objective(expr=goal)
    if home.component("scaling_factor") is None:
        home.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    scale = 1.0 if method.formulation == "bilevel" else source.model.program.cost_scale
    home.scaling_factor[home.objective] = 1 / scale
    if others:
        home.objective.deactivate()


def site_of(block: Any) -> tuple[Any, Site]:
    """The one block in this one that holds the nets."""
    blocks = block.block_data_objects(active=True) if isinstance(block, BlockData) else []
    homes = [home for home in blocks if "_pp_gasdyn" in vars(home)]
    if not homes:
        raise InputError("This is no model of the nets. Make one with build_model or attach.")
    if len(homes) > 1:
        raise InputError(
            f"The blocks {', '.join(home.name for home in homes)} each hold nets. Deactivate all "
            "but one, or solve with a solver of Pyomo's and call blocks.write_results on each."
        )
    return homes[0], homes[0]._pp_gasdyn


def constraints(*blocks: Any) -> list[Any]:
    active = [block for block in blocks if block is not None and block.active]
    return [c for block in active for c in block.component_data_objects(pyo.Constraint, True)]


def lower_level(home: Any, site: Site) -> Reading:
    """Read a bilevel model's lower level, and derive its dual anew if that level has changed."""
    assert site.dual is not None
    above = {id(constraint) for constraint in constraints(home.duality, home.component("upper"))}
    rows = [constraint for constraint in constraints(home.model()) if id(constraint) not in above]
    reading, dual = read(site.written, rows, home.cost, conic=True), site.dual
    for variable in reading.variables[len(site.written.variables) :]:
        if variable.parent_block() is home.duality:
            raise InputError(
                f"The lower level uses {variable.name}, a variable of its own dual. Put rows on "
                f"the dual into the block {home.upper.name}."
            )
    if not same(reading.convex, dual.of):
        _require_unedited(home, dual)
        home.del_component(home.duality)
        _write_dual(home, site, reading)
    return reading


def _require_unedited(home: Any, dual: Dual) -> None:
    whole, own = dual.written.convex, slice(dual.of.program.variables.size, None)
    now = read(
        dual.written, constraints(home.duality), home.duality.objective, conic=True, upper=True
    ).convex
    if not (same_rows(now, whole) and same_bounds(now, whole, own)):
        raise InputError(
            f"The lower level has changed, and deriving its dual anew would lose the edits in "
            f"{home.duality.name}. Edit the lower level first, then call blocks.update_dual, and "
            "edit the dual last."
        )


def _write_dual(home: Any, site: Site, primal: Reading) -> None:
    whole, objective = at_optimum(primal.convex, site.source.method.linear_lower)
    written = write(home, whole, primal.variables, "duality.")
    home.duality.objective = pyo.Expression(expr=total([objective], written.variables))
    site.dual = Dual(primal.convex, written)

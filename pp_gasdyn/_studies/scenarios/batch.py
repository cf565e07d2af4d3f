"""Runs scenarios on an executor, and gathers one row for each."""

from __future__ import annotations

import inspect
import logging
import os
import pickle
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import pandas as pd

from pp_gasdyn._base.dates import dates_at, from_text
from pp_gasdyn._base.errors import InputError, Mistakes, did_you_mean
from pp_gasdyn._base.keywords import require_choice, require_number
from pp_gasdyn._base.machine import one_thread
from pp_gasdyn._base.progress import progress_bar
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.stored.solved import RUN, series_keys
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._studies.keywords import method_of, options_of
from pp_gasdyn._studies.rolling.run import Stride, run_rolling_horizon

from .jobs import Job, Jobs
from .net_cost import net_costs
from .same_hours import base_window, on_base_hours, times_of
from .scenario import Scenario, vary
from .store import Store
from .task import FIGURES, Record, Task, failure, runner_of

logger = logging.getLogger(__name__)

_COLUMNS = {
    "status": object,
    **dict.fromkeys(FIGURES, float),
    "min_p_bar": float,
    "min_p_junction": "Int64",
    "min_p_time_s": float,
    "survival_h": float,
    "curtailed": "Int64",
    "first_cut_table": object,
    "first_cut_element": "Int64",
    "error": object,
}


def run_scenarios(
    gas_net: Any,
    power_net: Any | None = None,
    scenarios: Iterable[Scenario] | None = None,
    *,
    study: str = "optimise",
    executor: Executor | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Run each scenario on copies of the nets. One that fails costs no other its result.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net. Without one, the gas net is scheduled alone.
        scenarios: `Scenario` objects with different names.
        study: "optimise" plans for each scenario. "simulate" meets it at the set points or those
            of a `plan`, by `simulate_transient` with `limits="enforce"`, and ranks the scenarios.
        executor: Any `concurrent.futures` executor; it is left running. By default, one local
            process for each core.
        output_dir: Gets a subfolder with each scenario's solved nets. A scenario whose result
            is there, from the same nets, profiles and keywords, is not run again.
        progress: Count the scenarios in a progress bar. By default, only in a terminal or a
            notebook.
        **keywords: Those of `run_transient_ogf`, or with `window_h` and `step_h` those of
            `run_rolling_horizon`; in a simulation, those of `simulate_transient`, such as `plan`.

    Returns:
        One row for each scenario, by name. `status` is "feasible", "violated" (the schedule
        misses an equation or limit), "infeasible" or "error", and `error` says why. The costs,
        sheds and `linepack_shortfall_kg` are those of `Result`. The lowest pressure is
        `min_p_bar`, at `min_p_junction` and `min_p_time_s` (`min_p_time` by date).
        `survival_h` is the time from the outage until the first consumer is cut. In a simulation,
        `rank` is 1 for the shortest. With an `output_dir`, `folder` is the scenario's subfolder.

    Raises:
        InputError: The arguments are wrong. A mistake in the nets shows in the rows instead.

    Examples:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> gas, power = gd.networks.regional()
        >>> cases = [gd.Scenario("intact"), *gd.single_outages(gas, tables=["compressor"])]
        >>> grid = {"hours": 2, "dt_s": 3600, "dx_m": 50000}
        >>> with ThreadPoolExecutor(1) as here:  # spares two short runs the start of a process
        ...     summary = gd.run_scenarios(gas, power, cases, executor=here, **grid)
        >>> summary.status.to_dict()
        {'intact': 'feasible', 'compressor 0': 'feasible'}
    """
    nets = Nets.of(gas_net, power_net)
    listed = _checked(scenarios)
    keywords = _for_study(study, keywords)
    _check_keywords(keywords, nets)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor; a "
            "Dask client has one in client.get_executor()."
        )
    base = _packed(nets)
    store = None if output_dir is None else Store(output_dir)
    # An executor's threads share this process's BLAS, and cannot restore its limit in turn.
    with one_thread(), progress_bar(len(listed), "scenario", progress) as bar:
        batch = _Batch(executor, store, bar, base_window(nets, keywords))
        with closing(batch.jobs):
            for scenario in listed:
                batch.start(scenario, base, dict(sorted(keywords.items())))
            batch.jobs.finish()
    summary = _summary({one.name: batch.rows[one.name] for one in listed}, store is not None)
    summary.attrs = times_of(listed, batch.window, keywords.get("lookahead_h", 0.0))
    if keywords.get("on_infeasible") == "nearest":
        # What a schedule misses has no price, so the more it misses, the cheaper it would look.
        summary["net_cost"] = summary.net_cost.mask(summary.status == "violated")
    return _ranked(summary) if study == "simulate" else summary


def _for_study(study: str, keywords: dict[str, Any]) -> dict[str, Any]:
    mistakes = Mistakes()
    require_choice(mistakes, "study", study)
    for name in sorted({"limits", "plan"} & keywords.keys()) if study == "optimise" else ():
        mistakes.add(
            f"'{name}' is a keyword of simulations. Leave it out, or pass study='simulate'."
        )
    mistakes.raise_any()
    return {"limits": "enforce"} | keywords if study == "simulate" else keywords


def _ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """The shortest survival first, then the most gas cut, then the lowest pressure."""
    order = summary.dropna(subset="shed_gas_kg").sort_values(
        ["survival_h", "shed_gas_kg", "min_p_bar"], ascending=[True, False, True]
    )
    ranks = pd.Series(range(1, len(order) + 1), order.index, "Int64")
    summary.insert(1, "rank", ranks.reindex(summary.index))
    return summary


def _checked(scenarios: Any) -> list[Scenario]:
    listed = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    for scenario in listed:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"scenarios holds a {type(scenario).__name__}. Give a list of Scenario objects, "
                "such as single_outages(gas_net)."
            )
    if twice := [name for name, count in Counter(s.name for s in listed).items() if count > 1]:
        raise InputError(f"Several scenarios are named {twice[0]!r}. Give each its own name.")
    return listed


def _check_keywords(keywords: dict[str, Any], nets: Nets) -> None:
    run, mistakes = runner_of(keywords), Mistakes()
    known = [p.name for p in inspect.signature(run).parameters.values() if p.kind == p.KEYWORD_ONLY]
    for name in keywords:
        if name not in known:
            remedy = did_you_mean(name, [*known, "executor", "output_dir"]) or "Leave it out."
            mistakes.add(f"'{name}' is not a keyword of {run.__name__}. {remedy}")
    if keywords.get("friction_model") is not None:
        require_choice(mistakes, "friction_model", keywords["friction_model"])
    if keywords.get("time_limit_s") is not None:
        require_number(mistakes, "time_limit_s", keywords["time_limit_s"])
    mistakes.raise_any()
    options = options_of(keywords)
    if run is run_rolling_horizon:
        window_h, step_h, solver = (keywords.get(k) for k in ("window_h", "step_h", "solver"))
        Stride.of(window_h, step_h, options, solver or "native", nets.power is not None)
    else:
        method_of(keywords).solver_name(keywords.get("solver"))


def _packed(nets: Nets) -> bytes:
    """The nets without their earlier schedules, as bytes from which copies are quickly made."""
    try:
        copies = pickle.loads(pickle.dumps(nets))
    except Exception as error:  # an object's own pickling may raise anything
        raise InputError(
            f"The nets cannot be sent to a worker: {error}. Remove that object from them."
        ) from error
    copies.gas.pop(RUN, None)
    for net in (copies.gas, copies.power or {}):
        for name in series_keys(net):
            del net[name]
    return pickle.dumps(copies)


class _Batch:
    """The rows so far. Each comes from the store or from a job."""

    def __init__(
        self, executor: Executor | None, store: Store | None, bar: Any, window: Window | None
    ) -> None:
        self.store, self.bar, self.window = store, bar, window
        self.jobs = Jobs(executor, self._keep)
        self.rows: dict[str, dict[str, Any]] = {}

    def start(self, scenario: Scenario, base: bytes, keywords: dict[str, Any]) -> None:
        try:
            nets = pickle.loads(base)
            vary(nets, scenario)
            keywords = on_base_hours(scenario.name, nets, keywords, self.window)
            task = Task(nets, list(scenario.outages), keywords)
            place = None if self.store is None else self.store.place(scenario.name, task)
            job = Job(scenario.name, self.jobs.pack(task), place)
        except Exception as error:  # the user's edit may raise anything
            self._add_row(scenario.name, failure(error).row)
            return
        if self.store and place and (row := self.store.load(place)):
            self._add_row(job.name, row | {"folder": str(place)})
        else:
            self.jobs.start(job)

    def _keep(self, job: Job, record: Record) -> None:
        """An error may be the machine's, so it is not saved and a later batch tries again."""
        row = dict(record.row)
        if self.store and job.place and row["status"] != "error":
            try:
                self.store.save(job.place, job.name, record)
                row["folder"] = str(job.place)
            except OSError as error:
                logger.warning("Scenario %r could not be saved: %s", job.name, error)
                row["error"] = f"{row['error']} It could not be saved: {error}".strip()
        self._add_row(job.name, row)

    def _add_row(self, name: str, row: dict[str, Any]) -> None:
        self.rows[name] = row
        self.bar.update()


def _lowest_at(row: dict[str, Any]) -> Any:
    if "start_time" not in row or "min_p_time_s" not in row:
        return pd.NaT
    return dates_at(from_text(row["start_time"]), row["min_p_time_s"])[0]


def _summary(rows: dict[str, dict[str, Any]], saved: bool) -> pd.DataFrame:
    index, listed = pd.Index(list(rows), name="scenario"), list(rows.values())
    columns: dict[str, Any] = _COLUMNS | ({"folder": object} if saved else {})
    frame = pd.DataFrame(listed, index, list(columns)).astype(columns)
    frame.insert(list(columns).index("min_p_bar"), "net_cost", net_costs(listed))
    if any("vented_kg" in row for row in listed):
        vented_kg = [row.get("vented_kg", 0.0) for row in listed]
        frame.insert(list(frame).index("error"), "vented_kg", vented_kg)
    if any("start_time" in row for row in listed):
        dates = [_lowest_at(row) for row in listed]
        frame.insert(list(frame).index("min_p_time_s") + 1, "min_p_time", pd.Series(dates, index))
    if len(failed := frame.error[frame.status == "error"]):
        text = "%d of %d scenarios ended in an error, first %r: %s"
        logger.warning(text, len(failed), len(frame), failed.index[0], failed.iloc[0])
    return frame

"""The one door to HiGHS: loads a linear program, runs it, and says how the run ended.

Each run has a thread of its own. So the caller's thread hears Ctrl-C. And HiGHS keeps one
scheduler for each thread, so ours neither meets the caller's own nor outlives the run. One that did
would wait, in a forked process, for workers that are not there.
"""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from enum import Enum, auto
from typing import Any

import numpy as np

from pp_gasdyn._base.deadline import seconds_left
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._base.machine import is_single_threaded
from pp_gasdyn._program.linear import Linear

logger = logging.getLogger(__name__)

_POLL_S = 0.1  # on Windows, an endless wait is deaf to Ctrl-C
_GRACE_S = 1.0  # a search cannot be stopped within one LP, and then ends in the background
_THREADS_FROM = 1000  # variables of a search; a smaller one is over before its workers start


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()  # or no better than `objective_bound`
    UNBOUNDED = auto()  # a search may not know whether it is feasible at all
    STOPPED = auto()  # at a limit on nodes or iterations
    OUT_OF_TIME = auto()
    FAILED = auto()  # nothing is known about the program


_ENDINGS = {
    "kOptimal": Ending.OPTIMAL,
    "kInfeasible": Ending.INFEASIBLE,
    "kObjectiveBound": Ending.INFEASIBLE,
    **dict.fromkeys(("kUnbounded", "kUnboundedOrInfeasible"), Ending.UNBOUNDED),
    "kTimeLimit": Ending.OUT_OF_TIME,
    **dict.fromkeys(("kSolutionLimit", "kIterationLimit", "kObjectiveTarget"), Ending.STOPPED),
    **dict.fromkeys(("kInterrupt", "kHighsInterrupt"), Ending.STOPPED),
    **dict.fromkeys(("kNotset", "kLoadError", "kModelError", "kModelEmpty"), Ending.FAILED),
    **dict.fromkeys(("kPresolveError", "kSolveError", "kPostsolveError"), Ending.FAILED),
    **dict.fromkeys(("kUnknown", "kMemoryLimit"), Ending.FAILED),
}


def load_highs(linear: Linear, options: dict[str, Any]) -> Any:
    """Change and read the answer as any `highspy.Highs`, but solve it only by `run_highs`."""
    import highspy

    highs: Any = highspy.Highs()
    large = linear.integer.any() and len(linear.cost) >= _THREADS_FROM
    threads = {} if large and not is_single_threaded() else {"threads": 1, "parallel": "off"}
    for name, value in ({"output_flag": False} | threads | options).items():
        highs.setOptionValue(name, value)
    matrix, row_wise, minimise = linear.matrix, 2, 1
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, row_wise, minimise, linear.constant),
        *(linear.cost, linear.lower, linear.upper, linear.row_lower, linear.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        linear.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            "HiGHS refused the problem, whose numbers span too wide a range. Give realistic "
            "values for limits and prices that stand for 'no limit'."
        )
    return highs


def run_highs(
    highs: Any,
    report: Callable[[str], None] | None = None,
    sure: Collection[Ending] = frozenset(Ending) - {Ending.FAILED},
) -> Ending:
    """Within the time that is left.

    Nearly singular rows trip HiGHS with presolve or without. So a run whose ending is not among
    the `sure` ones is repeated from scratch the other way.
    """
    states: list[str] = []

    def show() -> None:
        if report is not None and states:
            report(states[-1])
            states.clear()

    if report is not None:
        highs.cbMipInterrupt.subscribe(lambda event: states.append(_state(event.data_out)))
    for presolve in ("choose", "off"):
        highs.setOptionValue("presolve", presolve)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
        _run_apart(highs, show)
        status = highs.getModelStatus().name
        if (ending := _ENDINGS.get(status, Ending.FAILED)) in sure:
            break
        logger.debug("HiGHS ended with the status %s, with presolve %s.", status, presolve)
        if presolve != "off":
            highs.clearSolver()
    return ending


def no_answer(highs: Any) -> SolverError:
    status = highs.modelStatusToString(highs.getModelStatus())
    return SolverError(f"HiGHS stopped without an answer, with the status '{status}'.")


def _run_apart(highs: Any, meanwhile: Callable[[], None]) -> None:
    done: Future[None] = Future()

    def run() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(True)  # despite its name, only this thread's
        except BaseException as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    try:
        threading.Thread(target=run, name="HiGHS", daemon=True).start()
        while not wait([done], _POLL_S).done:
            meanwhile()
    except BaseException:
        highs.setOptionValue("time_limit", 0.0)  # a callback would need the GIL at each pivot
        wait([done], _GRACE_S)
        raise
    done.result()
    meanwhile()


def _state(data: Any) -> str:
    gap = f"gap {data.mip_gap:.2%}" if math.isfinite(data.mip_gap) else "no solution yet"
    return f"{data.mip_node_count} nodes, {gap}"

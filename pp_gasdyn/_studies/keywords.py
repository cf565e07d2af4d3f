"""Sorts the keywords of a public call into what decides the problem and how it is solved."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run, Start
from pp_gasdyn._formulations.method import Method

from .planned import grid_of, within_plan

logger = logging.getLogger(__name__)


def method_of(keywords: Mapping[str, Any]) -> Method:
    method = Method(**_fields(Method, keywords))
    if method.bound and keywords.get("lookahead_h"):
        logger.warning("With lookahead_h there is no lower bound, so bound=True is left out.")
        return replace(method, bound=False)
    return method


def options_of(keywords: Mapping[str, Any], method: Method | None = None) -> Options:
    """Takes the keywords that are fields of `Options`, so a call can pass its `locals()`."""
    given = _fields(Options, keywords)
    method = method or Method(**_fields(Method, keywords))
    for name in ("initial", "commitment", "plan"):
        if isinstance(given.get(name), Result):
            given[name] = run_of(given[name])
    if isinstance(plan := given.get("plan"), Run):
        given |= {name: value for name, value in grid_of(plan).items() if given.get(name) is None}
    if keywords.get("simulated") and given.get("dx_m", 0) is None:  # left open for a plan to fill
        del given["dx_m"]
    given["dt_s"] = method.step_s(given.get("dt_s"))
    if given.get("compressibility") == "varying" and (method.convex or method.bound):
        raise InputError(
            "compressibility='varying' has no convex relaxation. Use formulation='rank_one' "
            "without bound, or leave compressibility out."
        )
    if given.get("compressibility") is None:
        earlier = given.get("initial")
        if method.convex or method.bound:
            given["compressibility"] = "constant"
        elif isinstance(earlier, Run | Start) and earlier.coefficients.varying_density:
            given["compressibility"] = "varying"
    if given.get("on_infeasible") == "nearest" and method.convex:
        raise InputError(
            "on_infeasible='nearest' needs the true equations, which a relaxation does not keep. "
            "Leave formulation out."
        )
    options = Options(**given)
    return options if options.plan is None else within_plan(options, options.plan)


def _fields(kind: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: keywords[field.name] for field in fields(kind) if field.name in keywords}

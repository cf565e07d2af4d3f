"""Puts a scenario's profile in the place of an element's own."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._io.nets.profiles.set_profile import set_profile
from pp_gasdyn._io.nets.stored.records import KEY


def override_profile(net: Any, table: str, column: str, frame: Any, step_s: float | None) -> None:
    """`set_profile`, which here also takes the elements away from their ConstControl."""
    from pandapower.control import ConstControl

    set_profile(net, table, column, frame, step_s)
    if "controller" not in net:
        return
    for row, controller in net.controller["object"].items():
        if not isinstance(controller, ConstControl):
            continue
        index = np.atleast_1d(controller.element_index)
        kept = ~np.isin(index, net[KEY][-1]["index"])
        if (controller.element, controller.variable) != (table, column) or kept.all():
            continue
        if not kept.any():
            net.controller.loc[row, "in_service"] = False
            continue
        controller.element_index = index[kept].tolist()
        if np.size(controller.profile_name) == len(index):
            names = zip(controller.profile_name, kept, strict=True)
            controller.profile_name = [name for name, keep in names if keep]

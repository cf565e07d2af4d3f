"""Takes a pandapipes multinet apart: its two nets, and what its controllers couple."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import InputError, Mistakes


@dataclass(frozen=True)
class Pairing:
    """One power element and the sink or source that a controller ties it to."""

    place: str  # for messages
    burns: bool
    gas_led: bool
    et: str
    element: int
    gas_element: int
    efficiency: float
    hhv_mj_per_kg: float


def split(multinet: Any) -> tuple[Any, Any | None]:
    """The gas net, and the power net if there is one."""
    from pandapipes import pandapipesNet
    from pandapower import pandapowerNet

    nets = multinet["nets"]
    gas = [net for net in nets.values() if isinstance(net, pandapipesNet)]
    power = [net for net in nets.values() if isinstance(net, pandapowerNet)]
    if len(gas) != 1 or len(power) > 1 or len(gas) + len(power) != len(nets):
        held = ", ".join(f"'{name}' ({type(net).__name__})" for name, net in nets.items())
        raise InputError(
            f"The multinet holds {held or 'no nets'}. "
            "Give it one pandapipes net and at most one pandapower net."
        )
    return gas[0], power[0] if power else None


def read_pairings(multinet: Any, gas_net: Any, power_net: Any, mistakes: Mistakes) -> list[Pairing]:
    """The pairs of every controller that is in service."""
    from pandapipes.multinet.control.controller.multinet_control import (
        G2PControlMultiEnergy,
        P2GControlMultiEnergy,
    )

    frame, nets, pairings = multinet["controller"], multinet["nets"], []
    for label, controller in frame["object"][frame["in_service"].astype(bool)].items():
        place, kind = f"multinet controller, row {label}", type(controller)
        if kind not in (G2PControlMultiEnergy, P2GControlMultiEnergy):  # a subclass may do anything
            mistakes.add(
                f"{place}: a {kind.__name__} is not modelled. Take it out of service, or use "
                "G2PControlMultiEnergy or P2GControlMultiEnergy."
            )
        elif (
            power_net is None
            or nets.get(controller.name_net_power) is not power_net
            or nets.get(controller.name_net_gas) is not gas_net
        ):
            mistakes.add(
                f"{place}: '{controller.name_net_gas}' and '{controller.name_net_power}' are not "
                "the multinet's gas and power nets. Correct the names, or add the net."
            )
        else:
            pairings += _pairs(controller, place, kind is G2PControlMultiEnergy, mistakes)
    return pairings


def _pairs(controller: Any, place: str, burns: bool, mistakes: Mistakes) -> list[Pairing]:
    try:
        elements = np.ravel(controller.elm_idx_power).astype(int)
        gas_elements = np.ravel(controller.elm_idx_gas).astype(int).reshape(elements.shape)
        efficiencies = np.broadcast_to(np.asarray(controller.efficiency, float), elements.shape)
    except (TypeError, ValueError):
        mistakes.add(
            f"{place}: its power elements, gas elements and efficiencies do not pair up. "
            "Give one gas element for each power element."
        )
        return []
    et = controller.elm_type_power if burns else "load"
    gas_led = burns and not controller.el_power_led
    hhv_mj_per_kg = 3.6 * float(np.ravel(controller.fluid_calorific_value)[0])
    return [
        Pairing(place, burns, gas_led, et, int(element), int(gas), float(share), hhv_mj_per_kg)
        for element, gas, share in zip(elements, gas_elements, efficiencies, strict=True)
    ]

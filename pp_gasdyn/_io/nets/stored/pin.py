"""Makes a net's references follow their rows."""

from __future__ import annotations

from typing import Any

from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.system import Nets

from . import format as _format
from . import records, references


def pin_references(
    gas_net: Any, power_net: Any | None = None, *, forget_lost: bool = False
) -> None:
    """Accept the nets as they are now, and make every reference follow its row from here on.

    Profiles, gas units and power-to-gas plants are pinned when they are made. Call this before
    renumbering if you have typed in an index, such as a `fuel_junction` or a `drive_bus`, or if
    the nets are in format 1. Call it afterwards to write the new indices into the references, and
    to drop the profiles of dropped rows.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net.
        forget_lost: Go on without the profiles and gas units that a tool has left behind.

    Raises:
        InputError: Something is lost, and `forget_lost` is not set. Nothing is written then.

    Examples:
        >>> from pandapipes.toolbox import reindex_junctions
        >>> gas, power = gd.networks.six_junction()
        >>> before = gas.gas_unit.junction.tolist()
        >>> _ = reindex_junctions(gas, {old: old + 100 for old in gas.junction.index})
        >>> gd.pin_references(gas, power)
        >>> (gas.gas_unit.junction - 100).tolist() == before
        True
    """
    nets, mistakes = Nets.of(gas_net, power_net), Mistakes()
    both = [net for net in (nets.gas, nets.power) if net is not None]
    profiles = [Profiles(net, Mistakes(), 1.0) for net in both]
    if not forget_lost:
        references.refuse_lost(nets.gas, True, mistakes)
        for side in profiles:
            side.refuse_lost(mistakes)
    mistakes.raise_any()
    references.forget_lost(nets.gas)
    references.pin(nets.gas, nets.power, accept=True)
    for net in both:
        records.pin_records(net, accept=True)
        records.unmark_unprofiled(net)
        _format.stamp(net)

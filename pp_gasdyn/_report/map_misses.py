"""Where on a map the limits are broken, and by how much."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._io.tables.series import given
from pp_gasdyn.plot._graph import Graph
from pp_gasdyn.plot._tables import NODE_TABLES

from . import totals, words
from .study import Study


def misses_on(study: Study, net: str, graph: Graph) -> list[dict[str, Any]]:
    """One mark for each place, the largest miss of each unit first."""
    rows, table = study.result.violations, totals.broken_limits(study).frame
    if rows.empty:
        return []
    shares = (rows.amount / rows.groupby("unit").amount.transform("max")).fillna(1.0)
    places = _places(graph, NODE_TABLES[net], set(rows.table))
    marks: dict[tuple[float, float], dict[str, Any]] = {}
    for at in shares[rows.net == net].sort_values(ascending=False, kind="stable").index:
        row, shown = rows.loc[at], table.loc[at]
        kind = row.table.removesuffix("_from").removesuffix("_to")
        if (place := places.get((kind, row.element))) is None:
            continue
        x, y = np.round(place, 6).tolist()
        size = words.amount(shown["Worst miss"], shown["Unit"])
        name = words.capital(study.names.in_a_sentence(net, row.table, row.element))
        first = {"x": x, "y": y, "share": shares[at], "label": size, "lines": []}
        marks.setdefault((x, y), first)["lines"] += [
            f"{name} misses its {words.limit(row.quantity)}",
            f"by up to {size}, {study.display.at(row.time_s)}",
        ]
    return list(marks.values())


def _places(graph: Graph, node_table: str, tables: set[str]) -> dict[tuple[str, int], Any]:
    """Of the nodes, the branches, and those rows of the tables that stand at a node."""
    nodes = dict(zip(graph.nodes, graph.xy, strict=True))
    places = {(node_table, row): xy for row, xy in nodes.items()}
    for table in tables:
        rows = given(graph.net, table, node_table).items()
        places |= {(table, row): nodes[node] for row, node in rows if node in nodes}
    keys = zip(graph.branches.table, graph.branches.row, strict=True)
    return places | dict(zip(keys, graph.middles()[0], strict=True))

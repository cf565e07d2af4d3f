"""What the elements of both nets are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.tables.series import names_of

from . import words


@dataclass(frozen=True)
class Names:
    nets: Nets
    _tables: dict[tuple[str, str], dict[int, str]] = field(default_factory=dict)

    def own(self, net: str, table: str, row: int) -> str | None:
        """Its name in the net, with its index if another shares it."""
        table = "pipe" if table in ("pipe_from", "pipe_to") else table
        if (net, table) not in self._tables:
            self._tables[net, table] = names_of(getattr(self.nets, net) or {}, table)
        return self._tables[net, table].get(row)

    def one(self, net: str, table: str, row: int) -> str:
        if row < 0:
            return "The whole net"
        return self.own(net, table, row) or words.capital(f"{words.element(net, table)} {row}")

    def in_a_sentence(self, net: str, table: str, row: int) -> str:
        """'junction Quay', or 'junction 3'."""
        if row < 0:
            return "the whole net"
        return f"{words.element(net, table)} {self.own(net, table, row) or row}"

    def each(self, net: str, keys: Iterable[tuple[str, int]]) -> list[str]:
        """All different: a name that two tables share gets the kind of each."""
        named = [(self.one(net, table, row), table) for table, row in keys]
        counts = Counter(name for name, _ in named)
        return [
            name if counts[name] == 1 else f"{name} ({words.element(net, table)})"
            for name, table in named
        ]

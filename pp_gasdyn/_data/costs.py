"""What each element costs in a run."""

from __future__ import annotations

from collections.abc import Iterable

Item = tuple[str, str, str, int]  # the account, the part of it, and the element's table and index


class Costs(dict[Item, float]):
    @classmethod
    def summed(cls, items: Iterable[tuple[Item, float]]) -> Costs:
        costs = cls()
        for item, cost in items:
            costs[item] = costs.get(item, 0.0) + cost
        return costs

    def total(self, account: str) -> float:
        return float(sum(cost for item, cost in self.items() if item[0] == account))

    def of_account(self, account: str) -> Costs:
        return Costs((item, cost) for item, cost in self.items() if item[0] == account)

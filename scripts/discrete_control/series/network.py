"""The graph of a series, and the weighted least squares that make its cycles close."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from discrete_control.arrays import Flags, Floats

REFERENCE = ""  # the node from which absolute values count

Edge = tuple[str, str]
Steps = list[tuple[int, int]]  # edges by their index, each with 1 or −1 for its direction
_Item = TypeVar("_Item", bound=Hashable)
_SINGULAR = 1e-12  # an eigenvalue under this share of the largest counts as zero


@dataclass(frozen=True)
class Network:
    edges: list[Edge]
    signs: Floats  # as [edge, term]

    def without(self, is_missing: Flags) -> "Network":
        """Return the network of the edges that need none of those terms."""
        kept = np.flatnonzero(~self.signs[:, is_missing].any(axis=1))
        return Network([self.edges[n] for n in kept], self.signs[kept])

    @cached_property
    def parts(self) -> list[list[str]]:
        """The nodes of each part that edges connect."""
        return linked(self.edges)

    @cached_property
    def cycles(self) -> list[Steps]:
        """Independent cycles. Each is an edge, and the shortest way back along earlier ones."""
        earlier: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
        found = []
        for index, (start, end) in enumerate(self.edges):
            if back := _shortest_ways(earlier, end).get(start):
                found.append([*back, (index, 1)])
            earlier[start].append((end, index, 1))
            earlier[end].append((start, index, -1))
        return found

    @cached_property
    def closures(self) -> Floats:
        """The terms' weights in each cycle's sum, as [cycle, term]."""
        return self._sums(self.cycles)

    @cached_property
    def nodes(self) -> dict[str, Floats]:
        """The terms' weights in each node's value, which counts from the reference.

        In a part without that, it counts from the mean of the part's nodes.
        """
        neighbors: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
        for index, (start, end) in enumerate(self.edges):
            neighbors[start].append((end, index, 1))
            neighbors[end].append((start, index, -1))
        found: dict[str, Floats] = {}
        for part in self.parts:
            ways = _shortest_ways(neighbors, REFERENCE if REFERENCE in part else part[0])
            sums = self._sums([ways[node] for node in part])
            found |= zip(part, sums if REFERENCE in part else sums - sums.mean(axis=0), strict=True)
        return found

    def between(self, edge: Edge) -> Floats | None:
        """Return the terms' weights along some way between two nodes, or None without any."""
        is_linked = any(set(edge) <= set(part) for part in self.parts)
        return self.nodes[edge[1]] - self.nodes[edge[0]] if is_linked else None

    def precision(self, variances: Floats) -> Floats:
        """Return the inverse of the closures' covariance. A cycle without noise has no weight."""
        covariance = self.closures * variances @ self.closures.T
        scales = np.sqrt(np.diag(covariance)).clip(1e-150)
        scaling = np.outer(scales, scales)
        return np.asarray(np.linalg.pinv(covariance / scaling, _SINGULAR, hermitian=True) / scaling)

    def best_weights(self, sums: Floats, variances: Floats) -> Floats:
        """Return for each sum of terms the equivalent one of least variance, as [sum, term]."""
        shared = sums * variances @ self.closures.T
        return np.asarray(sums - shared @ self.precision(variances) @ self.closures)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The terms that edges and cycles tie together."""
        in_cycles = [np.abs(self.signs[[n for n, _ in each]]).sum(axis=0) for each in self.cycles]
        return sorted(
            map(sorted, linked(np.flatnonzero(x).tolist() for x in [*self.signs, *in_cycles]))
        )

    def _sums(self, ways: Sequence[Steps]) -> Floats:
        found = np.zeros((len(ways), self.signs.shape[1]))
        for row, way in zip(found, ways, strict=True):
            for index, direction in way:
                row += direction * self.signs[index]
        return found


def linked(sets: Iterable[Sequence[_Item]]) -> list[list[_Item]]:
    """Join the sets that share an item. Items keep the order in which they first appear."""
    leaders: dict[_Item, _Item] = {}

    def leader(item: _Item) -> _Item:
        while leaders.setdefault(item, item) != item:
            item = leaders[item]
        return item

    for items in sets:
        for item in items:
            first = leader(items[0])
            leaders[leader(item)] = first
    joined = defaultdict(list)
    for item in list(leaders):
        joined[leader(item)].append(item)
    return list(joined.values())


def _shortest_ways(
    neighbors: dict[str, list[tuple[str, int, int]]], start: str
) -> dict[str, Steps]:
    ways: dict[str, Steps] = {start: []}
    for node in (queue := [start]):
        for other, index, direction in neighbors[node]:
            if other not in ways:
                ways[other] = [*ways[node], (index, direction)]
                queue.append(other)
    return ways

"""Every estimator that a chain's samples allow, and the one to use."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.chains.integration import Integral, integrate, spreads
from discrete_control.chains.mbar import Mbar, mbar
from discrete_control.chains.neighbors import Neighbors, between_neighbors, total_of_part
from discrete_control.chains.noise import Profile
from discrete_control.chains.unvisited import Lack, lacks
from discrete_control.errors import InputError
from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.nonequilibrium.price import gaussian_dissipation, gaussian_overlap
from discrete_control.nonequilibrium.verdict import POOR_OVERLAP


@dataclass(frozen=True)
class Estimates:
    chain: Chain

    @cached_property
    def neighbors(self) -> Neighbors | None:
        return between_neighbors(self.chain)

    @cached_property
    def integral(self) -> Integral | None:
        # A difference to the next state may stand in for a gradient, but is not one.
        is_true = all(each.facts.next_control is None for _, each in self.chain.series)
        return integrate(self.chain) if self.chain.has_gradients and is_true else None

    @cached_property
    def multistate(self) -> Mbar | None:
        if not self.neighbors or not self.chain.has_every_energy:
            return None
        return mbar(self.chain, self.neighbors.values)

    @cached_property
    def lacks(self) -> list[Lack]:
        return lacks(self.neighbors) if self.neighbors else []

    @cached_property
    def profiles(self) -> dict[str, Profile]:
        """Each estimator's profile, by its name."""
        name = "bar" if self.neighbors and self.neighbors.is_two_way else "exp"
        found = {"mbar": self.multistate, name: self.neighbors, "ti": self.integral}
        return {name: each for name, each in found.items() if each is not None}

    @cached_property
    def needs_integral(self) -> bool:
        """Whether only the mean forces can give ΔF. A restraint's do even without any overlap."""
        if not self.neighbors and not self.integral:
            raise InputError(
                "the windows have neither dH/dλ nor the energy at each one's neighbor; check that "
                "no file is missing"
            )
        return not self.neighbors or (
            self.chain.is_restrained and self.overlaps.min() < POOR_OVERLAP
        )

    @property
    def name(self) -> str:
        """The name of the estimator to use."""
        return "ti" if self.needs_integral else next(iter(self.profiles))

    @property
    def best(self) -> Profile:
        return self.profiles[self.name]

    @property
    def quick(self) -> Profile:
        """The profile to use where many are needed: the best one that is not MBAR."""
        found = self.integral if self.needs_integral else self.neighbors
        assert found is not None
        return found

    @cached_property
    def overlaps(self) -> Floats:
        """Each pair's overlap: measured, or else that of Gaussian energies with the same spread."""
        if self.neighbors and self.neighbors.is_two_way:
            return self.neighbors.overlaps
        return np.array([gaussian_overlap(length**2 / 2) for length in self._spread_lengths])

    @cached_property
    def lengths(self) -> Floats:
        """The thermodynamic length of each pair: the spread of its energy difference, in kT."""
        if not (self.neighbors and self.neighbors.is_two_way):
            return self._spread_lengths
        measured = np.sqrt([2 * gaussian_dissipation(max(each, 1e-30)) for each in self.overlaps])
        if not self.integral:
            return np.asarray(measured)
        return np.where(self.overlaps < POOR_OVERLAP, self._spread_lengths, measured)

    @property
    def _spread_lengths(self) -> Floats:
        chain = self.chain
        if self.integral:
            return np.asarray(spreads(chain).mean(axis=1) * np.diff(chain.places))
        return np.array([self._spread(pair) for pair in range(len(chain) - 1)])

    def _spread(self, pair: int) -> float:
        sides = (pair, pair + 1), (pair + 1, pair)
        energies = [self.chain.energies(a, s, [b]) for a, b in sides for s in self.chain.windows[a]]
        return float(np.mean([np.nanstd(each) for each in energies if not np.isnan(each).all()]))

    def by_component(self, profile: Profile) -> dict[str, FreeEnergy]:
        """Return the part of ΔF in the pairs that move each component, or each set of them."""
        chain, steps = self.chain, np.diff(np.eye(len(self.chain)))
        moved = [
            "+".join(np.array(chain.names)[step != 0]) for step in np.diff(chain.points, axis=0)
        ]
        names = list(dict.fromkeys(moved))
        weights = np.transpose([steps[:, np.array(moved) == name].sum(axis=1) for name in names])
        return dict(zip(names, profile.combined(weights), strict=True))

    def of_part(self, first: float, last: float) -> FreeEnergy:
        """Return ΔF from the samples between two shares of the time."""
        part = self.chain.part(first, last)
        if self.needs_integral:
            return integrate(part).total
        return total_of_part(part, self.quick) or FreeEnergy(math.nan, math.nan)

"""Write what optical tweezers record while they unfold and refold a DNA hairpin.

The hairpin is folded or unfolded, and hangs between two handles of double-stranded DNA. The force
is noisy and drifts, each pull turns at a slightly different place, and at last the tether breaks.
Lengths are in nm, forces in pN, times in s and energies in kT.
"""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from discrete_control.arrays import Floats

KT = 4.1143  # pN·nm, at 298 K
BASE, PERSISTENCE, WIDTH = 0.59, 1.35, 2.0  # of single-stranded DNA, and of the folded stem
HANDLE_PERSISTENCE, HANDLE_MODULUS = 45.0, 1200.0
FORCES = np.linspace(0.01, 45, 9000)  # at which the model is tabulated


def chain_share(persistence: float) -> Floats:
    """Return a worm-like chain's extension over its contour, at each of FORCES."""
    shares = np.linspace(0, 0.995, 50_000)
    loads = KT / persistence * (1 / (4 * (1 - shares) ** 2) - 1 / 4 + shares)
    return np.asarray(np.interp(FORCES, loads, shares))


@dataclass(frozen=True)
class Hairpin:
    bases: int = 44
    stability: float = 50.0  # ΔG of unfolding at zero force
    rate: float = 1.5  # of unfolding, and of folding, where both states are equally likely
    handles: float = 600.0  # their contour
    stiffness: float = 0.1  # of the trap
    noise: float = 0.15  # of the force's readings

    @cached_property
    def positions(self) -> Floats:
        """The trap's position at each of FORCES, with a row for folded and one for unfolded."""
        handles = self.handles * (chain_share(HANDLE_PERSISTENCE) + FORCES / HANDLE_MODULUS)
        folded = WIDTH / np.tanh(FORCES * WIDTH / KT) - KT / FORCES
        unfolded = self.bases * BASE * chain_share(PERSISTENCE)
        return np.asarray(np.array([folded, unfolded]) + handles + FORCES / self.stiffness)

    @cached_property
    def energies(self) -> Floats:
        """The free energy of each state at its `positions`."""
        stretching = cumulative_trapezoid(np.tile(FORCES, (2, 1)), self.positions, initial=0) / KT
        return np.asarray(stretching + np.array([[0], [self.stability]]))

    @property
    def middle(self) -> float:
        """The trap's position at which both states are equally likely."""
        places = self.positions[0]
        return float(np.interp(0, -np.diff(self.state_energies(places), axis=0)[0], places))

    def state_energies(self, trap: Floats) -> Floats:
        pairs = zip(self.positions, self.energies, strict=True)
        return np.array([np.interp(trap, places, energies) for places, energies in pairs])

    def free_energy(self, start: float, end: float) -> float:
        """Return ΔF between two positions of the trap."""
        at_start, at_end = -np.logaddexp(*-self.state_energies(np.array([start, end])))
        return float(at_end - at_start)

    def forces(self, trap: Floats, interval: float, generator: np.random.Generator) -> Floats:
        """Return the force's readings while the trap goes through those positions."""
        cost = np.diff(self.state_energies(trap), axis=0)[0].clip(-200, 200)
        # In each interval the hairpin may forget its state, and then takes one as in equilibrium.
        rates = self.rate * (np.exp(-cost / 2) + np.exp(cost / 2))
        forgets = generator.random(len(trap)) > np.exp(-rates * interval)
        would_unfold = generator.random(len(trap)) < 1 / (1 + np.exp(cost))
        is_unfolded = would_unfold[np.maximum.accumulate(np.arange(len(trap)) * forgets)]
        folded, unfolded = (np.interp(trap, places, FORCES) for places in self.positions)
        return np.asarray(generator.normal(np.where(is_unfolded, unfolded, folded), self.noise))


def cycles(ends: Floats, speed: float, pause: float, interval: float) -> Floats:
    """Return the trap's position at each sample, as it goes from end to end and waits at each."""
    spans = np.column_stack(
        [np.full(len(ends), pause), np.append(np.abs(np.diff(ends)) / speed, 0)]
    )
    corners = np.append(0, np.cumsum(spans.ravel()[:-1]))
    return np.asarray(np.interp(np.arange(0, corners[-1], interval), corners, np.repeat(ends, 2)))


def main(path: Path) -> None:
    generator, hairpin, interval = np.random.default_rng(1), Hairpin(), 0.001
    ends = hairpin.middle + np.resize([-55, 55], 91) + generator.uniform(-2, 2, 91)
    trap = cycles(ends, speed=100, pause=1, interval=interval)
    times, forces = interval * np.arange(len(trap)), hairpin.forces(trap, interval, generator)
    is_broken = times > 170
    forces[is_broken] = generator.normal(0, hairpin.noise, is_broken.sum())
    forces += 0.001 * times
    path.parent.mkdir(parents=True, exist_ok=True)
    header = "time (s),trap (nm),force (pN)"
    np.savetxt(path, np.c_[times, trap, forces], "%.3f", ",", header=header, comments="")
    print(f"The hairpin has {hairpin.bases} bases, and its true ΔG is {hairpin.stability:g} kT.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data/recording.csv")

"""The excess work of a dragged harmonic trap, under three levels of theory.

They are the exact result, linear response (each step remembers only the one before it), and the
infinite-time limit (every dwell reaches equilibrium). The stiffness, the diffusion coefficient and
kT are all 1, so times are in relaxation times.
"""

from collections.abc import Iterable

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.harmonic import (
    infinite_time_work,
    linear_response_work,
    moving_trap_work,
)
from discrete_control.protocol import Protocol, naive_protocol

THEORIES = {
    "exact": moving_trap_work,
    "linear_response": linear_response_work,
    "infinite_time": infinite_time_work,
}
_STEPS = 10  # each has length 1, so this is also the distance that the trap moves
_STIFFNESS = 1.0


def against_step_duration(step_durations: Floats) -> dict[str, Floats]:
    """Return each theory's work divided by the infinite-time work, at each step duration.

    The protocol takes ten steps of length 1. A step duration is the dwell between two of them.
    """
    works = _works(
        naive_protocol(0, _STEPS, _STEPS, dwell * (_STEPS - 1)) for dwell in step_durations
    )
    return {name: values / works["infinite_time"] for name, values in works.items()}


def against_steps(counts: Iterable[int]) -> dict[str, Floats]:
    """Return each theory's work to cover a distance of 10 in each count of equal steps.

    Every dwell lasts 1.
    """
    return _works(naive_protocol(0, _STEPS, count, count - 1) for count in counts)


def _works(protocols: Iterable[Protocol]) -> dict[str, Floats]:
    """Return each theory's excess work in kT, with one value for each protocol."""
    values = np.array(
        [[work(protocol, _STIFFNESS) for work in THEORIES.values()] for protocol in protocols]
    )
    return dict(zip(THEORIES, values.T, strict=True))

"""Whether a protocol from equilibrium really takes a system round its ring."""

import numpy as np

from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source

_SLOW_STEPS = 400
_NOTABLE = 0.02  # of a turn, from which the controls count as turning the system
_MOST_MISSED = 0.1  # of that rotation


def rotation(source: Source, protocol: Protocol) -> tuple[dict[str, float], list[str]]:
    """Return the summary's keys for a ring, and a doubt if the protocol leaves the system behind.

    The rotation counts until the system has relaxed at the last point.
    """
    model = source.landscape
    if not model or not (period := model.coordinates[0].period):
        return {}, []
    # Inertia changes how a barrier is crossed, so then this is the rotation without it.
    solver = GridSolver(model, waits=source.substeps)
    turns = solver.turns(protocol)
    points = np.linspace(protocol.points[0], protocol.points[-1], _SLOW_STEPS + 1)
    slowly = solver.turns(Protocol(points, np.full(_SLOW_STEPS - 1, np.inf)))
    keys = {"net_rotation": period * turns, "slow_rotation": period * slowly}
    if source.goal or abs(slowly) < _NOTABLE or abs(turns / slowly - 1) <= _MOST_MISSED:
        return keys, []
    return keys, [
        f"the system is left behind: it turns by {period * turns:z.3f}, and would by "
        f"{period * slowly:z.3f} if it followed the controls; give a cycle, which must move it"
    ]

"""What moving restraints have in common, whichever program holds them.

A move is the change of a center from one row to the next, and a wrap is its jump by one period.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from discrete_control.files.runs.trace import Trace

# A restraint's controls are named after its coordinate, with these endings.
CENTER, STIFFNESS = "_cntr", "_kappa"

_FEWEST_MOVES = 4  # a center must move this often for its usual move to be known
_FEWEST_MOVES_A_PERIOD = 8  # with larger moves, a wrap cannot be told from a move
_WRAP_TOLERANCE = 3  # a wrap may differ from the period by this many usual moves


def unwrap_centers(trace: Trace, periods: Iterable[float] = (), mend_work: bool = False) -> Trace:
    """Undo each drop of a center by one period, which is a stated one or a full turn.

    PLUMED counts such a drop as a move. With `mend_work`, that row gets the work of its neighbor.
    """
    for name, center in trace.controls.items():
        moves = np.diff(center)
        if not name.endswith(CENTER) or np.count_nonzero(moves) < _FEWEST_MOVES:
            continue
        usual = np.median(np.abs(moves[moves != 0]))
        for period in (*periods, 2 * math.pi, 360):
            is_wrap = np.abs(np.abs(moves) - period) < _WRAP_TOLERANCE * usual
            turns = np.round(moves / period) * is_wrap
            if usual > period / _FEWEST_MOVES_A_PERIOD or not turns.any():
                continue
            center = center - period * np.append(0, np.cumsum(turns))
            note = (
                f"the center of {name.removesuffix(CENTER)} wraps around a period of {period:.6g}"
            )
            if mend_work and trace.work is not None:
                gains = np.diff(trace.work)
                for row in np.flatnonzero(turns):
                    gains[row] = gains[row - 1 if row else 1]
                trace = replace(trace, work=np.append(0, np.cumsum(gains)))
                note += ", and the false work of that row is replaced by its neighbor's"
            controls, assumed = trace.controls | {name: center}, (*trace.assumed, note)
            trace = replace(trace, controls=controls, period=period, assumed=assumed)
            break
    return trace

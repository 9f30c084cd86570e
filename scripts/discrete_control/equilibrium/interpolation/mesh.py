"""Interpolation over a rectangular mesh of values of the control λ.

The data may repeat with a period in λ. It may also jump, as the force does where a path turns a
corner. The mesh marks a jump with two points that almost coincide, one for each side of it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from discrete_control.arrays import Floats

# Two mesh points mark a jump if their gap is less than this share of the mesh's mean spacing.
BREAK = 1e-5
# For 1, 2 or 3 controls: how many parts each interval is cut into before a spline is fitted.
REFINEMENT = {1: 4, 2: 3, 3: 1}

_RAGGED_RATIO = 30  # nodes are ragged if one gap is over this many times as wide as the next


def arrange_on_mesh(
    points: Floats, values: Floats, period: float | None, span: Sequence[float]
) -> tuple[list[Floats], Floats]:
    """Turn a flat list of mesh points into one axis per control, and reshape the values to match.

    `points[point, control]` must fill the mesh in ascending order, the last control varying
    fastest. For two controls, `values[point, ...]` comes back as `values[i, j, ...]`, which
    belongs to λ = (axes[0][i], axes[1][j]).

    A `period` is for a single control. The axis and the values are then repeated, one period
    apart, until they reach past the lowest and the highest λ in `span`.
    """
    axes = [np.unique(column) for column in points.T]
    values = values.reshape(*map(len, axes), *values.shape[1:])
    if period:
        repeats = np.arange(math.floor(min(span) / period) - 1, math.ceil(max(span) / period) + 1)
        axes = [(period * repeats[:, None] + axes[0]).ravel()]
        values = np.concatenate([values] * len(repeats))
    return axes, values


def mesh_pieces(mesh: Floats) -> list[slice]:
    """Cut one ascending axis of a mesh at its jumps, and return a slice for each piece.

    A jump is a tiny gap with an ordinary gap on each side. So [0, 1, 1 + 1e-9, 2] gives the slices
    0:2 and 2:4. An axis without a jump gives a single slice.
    """
    is_tiny = np.diff(mesh) < BREAK * (mesh[-1] - mesh[0]) / len(mesh)
    # A cut at a tiny gap that is first, last or beside another could leave a piece of one point.
    padded = np.pad(is_tiny, 1, constant_values=True)
    previous_is_tiny, next_is_tiny = padded[:-2], padded[2:]
    piece_starts = np.flatnonzero(is_tiny & ~previous_is_tiny & ~next_is_tiny) + 1
    return [slice(*ends) for ends in pairwise([0, *piece_starts, len(mesh)])]


def is_ragged(nodes: Floats) -> bool:
    """Tell whether the nodes are so unevenly spaced that a cubic through them would swing wide."""
    return bool(np.abs(np.diff(np.log(np.diff(nodes)))).max(initial=0) > math.log(_RAGGED_RATIO))


def smooth_knots(nodes: Floats) -> tuple[Floats, Floats]:
    """Return the knots of a cubic B-spline on these nodes, and where to sample a function for it.

    The knots are the nodes, with each end repeated three more times. There is one sampling place
    for each of the spline's coefficients: the mean of three consecutive knots (its Greville
    abscissa). Use the function's values at those places as the coefficients. The spline then runs
    close to those values, though not exactly through them, and never leaves their range.
    """
    knots = np.pad(nodes, 3, "edge")
    return knots, np.clip((knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3, nodes[0], nodes[-1])


def subdivide(nodes: Floats, factor: int) -> Floats:
    """Return the nodes with each interval cut into `factor` equal parts."""
    places = np.arange((len(nodes) - 1) * factor + 1) / factor
    return np.asarray(np.interp(places, np.arange(len(nodes)), nodes))


def clipped_spline(nodes: Floats, values: Floats, fine: Floats, slack: float) -> Floats:
    """Return a spline through the values at the nodes, evaluated at the places `fine`.

    Each result is clipped to the range of the values at the nodes on either side, give or take
    `slack`. The spline is cubic, unless the nodes are ragged or too few.
    """
    left = np.minimum(np.searchsorted(nodes, fine, "right") - 1, len(nodes) - 2)
    lowest, highest = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    spline = make_interp_spline(nodes, values, 1 if is_ragged(nodes) else min(3, len(nodes) - 1))
    return np.asarray(np.clip(spline(fine), lowest[left] - slack, highest[left] + slack))


def join_splines(pieces: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Join cubic splines end to end, and return the knots and coefficients of the whole.

    Each piece is a pair of knots and coefficients. Its first four knots are equal, which lets the
    joined spline jump where the piece starts.
    """
    knots = np.concatenate([*(knots[:-4] for knots, _ in pieces), pieces[-1][0][-4:]])
    return knots, np.concatenate([coefficients for _, coefficients in pieces])


def quadrature_weights(nodes: Floats, start: float, end: float) -> Floats:
    """Return the weights of values at the nodes in their integral: a spline's, and straight lines'.

    A cubic would ring on uneven nodes, so there both rows are those of straight lines.
    """
    smooth = 1 if is_ragged(nodes) else min(3, len(nodes) - 1)
    splines = (make_interp_spline(nodes, np.eye(len(nodes)), degree) for degree in (smooth, 1))
    return np.array(
        [each.integrate(*np.clip([start, end], nodes[0], nodes[-1])) for each in splines]
    )

"""Smooth schedules: few unknowns for many steps.

A search's variables place a protocol's points (`in_space`) and set its dwells (`in_time`). Here
only those at a few knots are unknown, and the rest are interpolated.
"""

from typing import Any

import numpy as np
from scipy import sparse

from discrete_control.arrays import Floats
from discrete_control.optimization.variables import Variables

_MOST_EXTRA_KNOTS = 3  # between an end's third value and the first of the even knots


def smooth_basis(variables: Variables, knots: int) -> Any:
    """Return a sparse matrix from values at knots to every variable, linear between knots.

    The knots crowd toward both ends, where fast protocols jump and wait, so the first and last
    steps are free.
    """
    controls = len(variables.low)
    space = sparse.kron(
        _interpolation_matrix(variables.in_space // controls, knots), sparse.eye_array(controls)
    )
    basis = sparse.block_diag(
        [space, _interpolation_matrix(variables.in_time, knots)], format="csr"
    )
    basis.eliminate_zeros()
    return basis


def _interpolation_matrix(count: int, knots: int) -> Any:
    """Return the matrix from knots to `count` values: the identity, if knots would save little."""
    if count <= 2 * knots:
        return sparse.eye_array(count)
    spacing = (count - 1) / knots
    # Near an end, knots lie on the first two values, and then ever further apart.
    near_end = np.append(
        [0, 1], np.geomspace(2, spacing, 2 + min(int(spacing / 2), _MOST_EXTRA_KNOTS))
    )
    even = np.linspace(0, count - 1, knots + 1)
    places = np.unique(np.concatenate([near_end, even, count - 1 - near_end]).round())
    # Each value's position counts in knots. It is a blend of the knots to its left and right.
    position: Floats = np.interp(np.arange(count), places, np.arange(len(places)))
    left = np.minimum(position.astype(int), len(places) - 2)
    weights = np.concatenate([1 - (position - left), position - left])
    return sparse.csr_array((weights, (np.tile(np.arange(count), 2), np.append(left, left + 1))))

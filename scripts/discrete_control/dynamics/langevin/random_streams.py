"""A xoshiro128++ random stream per walker (Blackman and Vigna), advanced in vector lanes.

`streams` has four rows, for the four words of each state.
"""

import math

from discrete_control.dynamics.langevin.emitting import WalkerRows
from discrete_control.dynamics.langevin.vector_math import SINGLE, Vector, log, sine_of_half_turns


def _rotate(words: Vector, bits: int) -> Vector:
    """Rotate each 32-bit word left by that many bits."""
    rotated: Vector = (words << bits) | (words >> (32 - bits))
    return rotated


def next_words(streams: WalkerRows) -> Vector:
    """Advance each walker's stream, and return its next 32 random bits."""
    a, b, c, d = (streams[row] for row in range(4))
    words: Vector = _rotate(a + d, 7) + a
    c, d = c ^ a, d ^ b
    for row, state in enumerate([a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11)]):
        streams[row] = state
    return words


def three_point(streams: WalkerRows, amplitude: Vector) -> Vector:
    """Draw −√3, 0 or √3 times the amplitude, with probabilities 1/6, 2/3 and 1/6.

    Its first five moments are a normal's, which is all that weak order 2 asks for.
    """
    # The words are read as signed, so a sixth of them lie beyond the edge on either side.
    words, edge, size = next_words(streams), 2**32 // 3, amplitude * math.sqrt(3)
    return words.if_below(-edge, 0.0 - size, words.if_below(edge, 0.0, size))


def normal_pair(streams: WalkerRows, like: Vector) -> list[Vector]:
    """Draw two independent normals at the precision of `like`, by the Box-Muller transform."""
    first, second = next_words(streams), next_words(streams)
    uniform = ((first >> 1).as_float(SINGLE) + 0.5) * 2.0**-31
    radius = (log(uniform) * 2.0).intrinsic("fabs").intrinsic("sqrt")
    half_turns = second.as_float(SINGLE) * 2.0**-31
    normals = [radius * sine_of_half_turns(half_turns + phase) for phase in (0.0, 0.5)]
    return [normal.as_float(like.element) for normal in normals]

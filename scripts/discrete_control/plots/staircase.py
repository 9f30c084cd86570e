"""A protocol as a staircase."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from discrete_control.arrays import Floats


def draw_staircase(
    panel: Axes, values: Floats, dwells: Floats, look: Mapping[str, Any], time_up: bool = False
) -> tuple[Floats, Floats]:
    """Draw one control's steps, and return the values and the times of the corners.

    `dwells` are the waits between the steps, and `look` holds matplotlib's line options. With
    `time_up`, time is on the vertical axis.
    """
    places = np.repeat(values, 2)[1:-1]
    times = np.repeat(np.append(0, np.cumsum(dwells)), 2)
    panel.plot(*((places, times) if time_up else (times, places)), **look)
    return places, times

"""Axes that carry their units, and turn logarithmic where values span decades."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from discrete_control.arrays import Floats
from discrete_control.plots import style

_DECADES = 30  # the ratio of the largest value to the smallest, from which an axis is logarithmic
_MARGINS = 0.62, 0.12, 0.5, 0.3  # inches left of a panel, right, below and above
_ROW = 2.15  # inches


class Labels:
    """Axis labels with units. A unit that nothing names is shown as the user's own."""

    def __init__(self, units: Mapping[str, str]) -> None:
        self._units = units

    def unit(self, name: str) -> str:
        """Return the unit of that quantity, or "own unit" if none is known."""
        return style.control_label(self._units[name]) if name in self._units else "own unit"

    def axis(self, name: str, text: str = "") -> str:
        """Return the text, or else the name, with the unit of `name` in parentheses."""
        unit, text = self.unit(name), text or style.control_label(name)
        return f"{text} ({unit})" if unit else text

    def variance(self, name: str) -> str:
        """Return the label for the variance of that control's force."""
        unit = self.unit(name).removeprefix("own ")
        return f"force variance (kT²/{unit}²)" if unit else "force variance (kT²)"


def panel_rows(counts: Sequence[int], title: str) -> tuple[Figure, list[list[Axes]]]:
    """Make a figure with that many equal panels in each row.

    They are placed by hand, which draws twice as fast as a layout solver.
    """
    width, height = 1.15 * style.WIDTH, _ROW * len(counts) + 0.16 * (title.count("\n") + 1.3)
    figure, (left, right, below, above) = Figure((width, height)), _MARGINS
    figure.suptitle(title, y=1 - 0.06 / height, fontsize=9, parse_math=False)
    rows = []
    for row, count in enumerate(counts):
        bottom, each = _ROW * (len(counts) - 1 - row) + below, width / count
        size = (each - left - right) / width, (_ROW - below - above) / height
        places = [((n * each + left) / width, bottom / height, *size) for n in range(count)]
        rows.append([figure.add_axes(place) for place in places])
    for panel in figure.axes:
        panel.ticklabel_format(scilimits=(-2, 4))
    style.letter(figure.axes)
    return figure, rows


def scale_to(panel: Axes, values: Floats) -> None:
    """Start the y axis at zero, or make it logarithmic if the values span decades."""
    if len(values) and values.min() > 0 and values.max() > _DECADES * values.min():
        panel.set_yscale("log")
        plain_decades(panel.yaxis)
    else:
        panel.set_ylim(0, 1.08 * max(panel.get_ylim()[1], 1e-300))


def plain_decades(axis: Axis) -> None:
    """Label a logarithmic axis without mathematical type, which takes long to load."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

    def label(value: float, _: int) -> str:
        power = round(np.log10(value))
        return f"{value:g}" if abs(power) < 3 else "10" + str(power).translate(raised)

    axis.set_major_locator(LogLocator(numticks=5))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())

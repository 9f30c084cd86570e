"""Windows from memory, for engines that have no reader here."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discrete_control.errors import InputError, blame
from discrete_control.files.text.timeline import split_series
from discrete_control.files.windows.metadata import with_reading
from discrete_control.files.windows.samples import Facts, Quantity, Reading, WindowSamples


def window_from_array(
    control: float,
    values: ArrayLike,
    *,
    interval: float | None = None,
    stiffness: float | None = None,
    period: float | None = None,
    temperature: float | None = None,
    energy_unit: str | None = None,
    quantity: Quantity | None = None,
) -> WindowSamples:
    """Make one window from an equilibrium time series in memory.

    Parameters
    ----------
    control : float
        The value of λ at which it was sampled.
    values : array
        The series. A NaN splits it in two.
    interval : float, optional
        The time between samples. Without it, dwells count samples.
    stiffness : float, optional
        The k of a restraint ½ k (x − λ)², in `energy_unit` per unit of λ squared.
    period : float, optional
        The period of the restrained coordinate, in the unit of λ.
    temperature : float, optional
        The temperature in kelvin, which is needed unless the energies are in kT.
    energy_unit : str, optional
        "kT" (the default), "kJ/mol", "kcal/mol", "eV" or "pN·nm".
    quantity : str, optional
        What the values are: "force" (−dE/dλ), "gradient" (dE/dλ) or "position". The default is
        the position if there is a stiffness, and else the force.

    Returns
    -------
    window
        One item of the list that `design`, `evaluate` and `table` take.

    Examples
    --------
    >>> squares = np.random.default_rng(0).normal(size=5000) ** 2
    >>> windows = [window_from_array(k, squares / 2 / k, quantity="gradient") for k in (1, 2, 4, 8)]
    >>> design(windows, steps=3).protocol.points.ravel().round().tolist()
    [1.0, 2.0, 4.0, 8.0]
    """
    source = f"the window at λ = {control:g}"
    with blame(source):
        samples = np.asarray(values, dtype=float)
        if samples.ndim != 1:
            raise InputError("values must be one-dimensional")
        if interval is not None and not 0 < interval < np.inf:
            raise InputError(f"interval: got {interval:g}; allowed: a number above 0")
        if quantity not in (None, "force", "gradient", "position"):
            raise InputError(f"quantity: got {quantity!r}; allowed: force, gradient, position")
        timeline = split_series(None, samples[:, None], np.arange(1, len(samples) + 1))
        reading = Reading(temperature, energy_unit, period, stiffness, quantity=quantity)
        facts = with_reading(Facts({"lambda": float(control)}), reading)
    return WindowSamples(source, timeline.segments, interval, facts, timeline.warnings)


def windows_from_alchemlyb(frame: Any) -> list[WindowSamples]:
    """Make windows from a dH/dλ frame of alchemlyb.

    Parameters
    ----------
    frame : pandas.DataFrame
        It is indexed by time and the λ components, and has a column for each component. Its
        energies are in kT, unless its `attrs` give an `energy_unit` and a `temperature` in kelvin.

    Returns
    -------
    list of windows
        What `design`, `evaluate` and `table` take.

    Examples
    --------
    >>> import pandas as pd
    >>> index = pd.MultiIndex.from_product([range(100), [0, 1]], names=["time", "fep-lambda"])
    >>> frame = pd.DataFrame({"fep": np.random.default_rng(0).normal(size=200)}, index)
    >>> len(windows_from_alchemlyb(frame))
    2
    """
    components = list(frame.index.names[1:])
    if frame.index.names[0] != "time" or not components or len(components) != frame.shape[1]:
        raise InputError(
            "the frame must be a dHdl frame: an index of time and each λ, and a column per λ"
        )
    ordered = [name.removesuffix("-lambda") for name in components]
    values = frame[ordered] if set(ordered) == set(frame.columns) else frame
    windows = []
    for point, rows in values.groupby(
        level=components if len(components) > 1 else components[0], sort=False
    ):
        control = dict(zip(components, map(float, np.atleast_1d(point)), strict=True))
        source = f"the window at λ = {', '.join(f'{value:g}' for value in control.values())}"
        with blame(source):
            times = rows.index.get_level_values("time").to_numpy(float)
            timeline = split_series(times, rows.to_numpy(float), np.arange(1, len(rows) + 1))
        facts = Facts(
            control,
            is_exact=True,
            quantity="gradient",
            alchemical=True,
            temperature=frame.attrs.get("temperature") or None,
            energy_unit=frame.attrs.get("energy_unit", "kT"),
        )
        windows.append(
            WindowSamples(source, timeline.segments, timeline.interval, facts, timeline.warnings)
        )
    return windows

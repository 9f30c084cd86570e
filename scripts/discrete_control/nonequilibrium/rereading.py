"""Where the physics contradicts what was assumed of the files, name the reading that fits.

`steps` holds each direction's work as [run, step], forward first.
"""

from collections.abc import Iterator

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.crooks import breaks_the_second_law, crooks_slope
from discrete_control.nonequilibrium.estimators import Works, bennett
from discrete_control.nonequilibrium.intake.loading import Interpretation
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Runs
from discrete_control.nonequilibrium.verdict import overlap_doubts
from discrete_control.units import BOLTZMANN, thermal_energy

_STRETCHES = 10  # groups of steps, in which the two directions are compared
# Standard errors by which Crooks's slope misses 1. Above the first a reading is suspect, and below
# the second it fits.
_SUSPECT, _FITTING = 3, 2.5
_ROOM_TEMPERATURE = 300  # at which other units are tried, if no temperature is given
# Gaussian works lie apart by their variance. Beyond this factor and their noise, they are suspect.
_TOO_FAR_APART = 1.5
# The works of a hairpin that rips far from equilibrium reach this factor. Beyond it, a slope that
# misses 1 by so few errors is enough for a doubt.
_AT_A_RUPTURE, _HINTED = 2.5, 1.5
_CORRELATED_ROWS = 0.8  # von Neumann's ratio, below which neighboring rows go together
_ROUGHER = 0.1  # by which the columns' ratio must pass the rows', to suggest a transposed table
_SMALL_SHARE, _LARGE_SHARE = 0.3, 0.6  # of a variance, in the outline of a running total
# The noise that is allowed beyond _TOO_FAR_APART and _AT_A_RUPTURE, in units of 1 / √runs.
_APART_MARGIN, _RUPTURE_MARGIN = 4, 3
_ROWS_MARGIN = 4  # the noise that is allowed below _CORRELATED_ROWS, in units of 1 / √numbers
_MIRRORED_ROWS = 5  # standard errors of Fisher's z, beyond which the directions' rows mirror
_FEW_ROWS = 8  # a table with fewer is not taken for transposed, and mirroring needs more
_FEWEST_COLUMNS = 5  # in which a running total can be told
_HYSTERESIS_PARTS = 20  # a gain of work under one such part of the hysteresis is no misfit
_SPREAD_MISFIT = 0.5  # the misfit of the spreads that driving far from equilibrium may leave
_SPREAD_NOISE = 8  # over the number of runs: what noise may add to that
_FAR_WORSE = 4  # the factor between two misfits, from which one order of the steps is preferred
_SURELY_GAINED = 4  # standard errors, beyond which a gain of work counts


def reading_doubts(runs: Runs, reading: Interpretation) -> list[str]:
    """Return a doubt if the works suggest another layout, sign or unit, and else none."""
    steps = [way.steps for way in runs.ways.values()]
    if reading.is_layout_open and runs.has_steps and (cause := _layout_doubt(steps)):
        return [cause]
    if runs.reverse is None:
        return []
    works = steps[0].sum(axis=1), steps[1].sum(axis=1)
    is_suspect = breaks_the_second_law(works) or crooks_slope(works).is_wrong(_SUSPECT)
    narrowness, noise = _narrowness(works), len(works[0]) ** -0.5
    is_apart = overlap_doubts(bennett(works))
    if is_suspect or is_apart or narrowness > _TOO_FAR_APART + _APART_MARGIN * noise:
        others = _other_readings(steps, reading, is_suspect)
        if fitting := [(cause, other) for cause, other in others if _fits_crooks(other)]:
            return [
                "the works do not fit Crooks's theorem as they are read, but they do if "
                + "; or if ".join(
                    f"{cause}, and then ΔF is {bennett(other).value:.2f} kT"
                    for cause, other in fitting[:2]
                )
            ]
    if reading.is_order_open and runs.has_steps and _is_disordered(*steps):
        return [
            "the steps of the two directions do not mirror each other; give runs of each "
            "direction, with each step's own work in the order driven"
        ]
    is_beyond_a_rupture = narrowness > _AT_A_RUPTURE + _RUPTURE_MARGIN * noise
    if is_beyond_a_rupture and not is_apart and crooks_slope(works).is_wrong(_HINTED):
        return [
            f"the works' variance is only 1/{narrowness:.1f} of what their dissipation demands; "
            "check their unit and sign, and that the reverse runs undo the forward ones"
        ]
    return []


def _narrowness(works: Works) -> float:
    """Return the sum of the two mean works over their variance, which is 1 for Gaussian works."""
    variance = (works[0].var(ddof=1) + works[1].var(ddof=1)) / 2
    return float((works[0].mean() + works[1].mean()) / max(variance, 1e-100))


def _fits_crooks(works: Works) -> bool:
    """Tell whether the works overlap, and obey the second law and Crooks's theorem."""
    if min(map(len, works)) < FEWEST_RUNS or breaks_the_second_law(works):
        return False
    return crooks_slope(works).surprise < _FITTING and not overlap_doubts(bennett(works))


def _other_readings(
    steps: list[Floats], reading: Interpretation, is_suspect: bool
) -> Iterator[tuple[str, Works]]:
    """Yield each other way to read the files, in words and as the works that it gives."""
    there, back = steps[0].sum(axis=1), steps[1].sum(axis=1)
    if reading.is_sign_open and reading.is_flipped:
        yield "the reverse work keeps its sign (--no-flip-reverse)", (there, -back)
    elif reading.is_sign_open:
        yield "the reverse work has the opposite sign (--flip-reverse)", (there, -back)
    if reading.is_layout_open and steps[0].shape[1] > 1 and not is_suspect and reading.is_a_list:
        yield "each number is a run's total (--layout totals)", (steps[0].ravel(), steps[1].ravel())
    # A smaller unit makes any works overlap, so only a wrong slope can speak for another.
    if reading.is_unit_open and is_suspect:
        for unit in ("kT", *BOLTZMANN):
            factor = reading.thermal_energy / thermal_energy(
                unit, reading.temperature or _ROOM_TEMPERATURE
            )
            if unit != reading.energy_unit:
                at = "" if reading.temperature or unit == "kT" else f" at {_ROOM_TEMPERATURE} K"
                yield f"they are in {unit}{at} (--energy-unit)", (there * factor, back * factor)


def _layout_doubt(steps: list[Floats]) -> str:
    """Return a doubt if the table seems to hold running totals or be transposed, else ""."""
    if all(_is_running_total(way) for way in steps):
        return (
            "each row looks like a running total, and not the work of each step; if so, give "
            "--layout running-totals"
        )
    # Runs are alike and nearly independent, where steps follow a trend and mirror each other.
    by_row, by_column = (
        np.mean([_roughness(turn(way)) for way in steps]) for turn in (np.asarray, np.transpose)
    )
    margin = _ROWS_MARGIN / np.sqrt(sum(way.size for way in steps))
    is_transposed = by_row < _CORRELATED_ROWS - margin and by_column > by_row + _ROUGHER
    # If the rows are steps, each forward row's sum is about minus that of its mirrored reverse row.
    if len(steps) == 2 and steps[0].shape == steps[1].shape and len(steps[0]) > _FEW_ROWS:
        there, back = steps[0].sum(axis=1), steps[1].sum(axis=1)[::-1]
        if there.std() and back.std():
            threshold = -np.tanh(_MIRRORED_ROWS / np.sqrt(len(there) - 3))
            is_transposed |= np.corrcoef(there, back)[0, 1] < threshold
    if is_transposed and len(steps[0]) >= _FEW_ROWS:
        return (
            "neighboring rows go together as the steps of a run do, so the table seems transposed, "
            "with a column per run; if so, give --layout runs-in-columns"
        )
    return ""


def _roughness(table: Floats) -> float:
    """Return von Neumann's ratio down the columns, which is 1 if the rows are independent."""
    variances = table.var(axis=0, ddof=1) + 1e-300
    return float(np.mean((np.diff(table, axis=0) ** 2).mean(axis=0) / variances) / 2)


def _is_running_total(table: Floats) -> bool:
    """Tell whether each row looks like a running total.

    In a running total, each column is the one before it plus a little, and the spread grows.
    """
    if table.shape[1] < _FEWEST_COLUMNS:
        return False
    variances, added = table.var(axis=0), np.diff(table).var(axis=0)
    is_smooth = added.sum() < _SMALL_SHARE * variances.sum()
    starts_narrow = variances[0] < _SMALL_SHARE * variances[-1]
    ends_wide = variances[-1] > _LARGE_SHARE * variances.max()
    starts_like_a_step = added[:2].max() >= _SMALL_SHARE * variances[0]
    return bool(is_smooth and starts_narrow and ends_wide and starts_like_a_step)


def _is_disordered(forward: Floats, reverse: Floats) -> bool:
    """Tell whether the reverse steps seem to be listed in the forward order, and not as driven.

    They do if the two directions match far better without mirroring than with it.
    """
    # Noise leaves some misfit, and so does driving far from equilibrium.
    total, runs = (
        abs(forward.sum(axis=1).mean() + reverse.sum(axis=1).mean()),
        min(len(forward), len(reverse)),
    )
    noise = np.array([total / _HYSTERESIS_PARTS, _SPREAD_MISFIT + _SPREAD_NOISE / runs])
    as_given, turned = _misfits(forward, reverse[:, ::-1]), _misfits(forward, reverse)
    # A bond that breaks late in each direction makes the spreads alone fit better turned.
    # So the first misfit, that of the means, may veto.
    if turned[0] > noise[0] + _FAR_WORSE * as_given[0]:
        return False
    return bool((as_given > noise + _FAR_WORSE * turned).any())


def _misfits(forward: Floats, reverse: Floats) -> Floats:
    """Return two measures of how badly the directions match, with their steps side by side.

    The first is the work that stretches surely gain there and back, which the second law forbids.
    The second is the mean squared log ratio of the two directions' spreads.
    """
    edges = np.unique(np.linspace(0, forward.shape[1], _STRETCHES, endpoint=False).astype(int))
    there, back = (np.add.reduceat(way, edges, axis=1) for way in (forward, reverse))
    errors = np.sqrt(there.var(axis=0) / len(there) + back.var(axis=0) / len(back))
    gained = -np.minimum(there.mean(axis=0) + back.mean(axis=0) + _SURELY_GAINED * errors, 0).sum()
    ours, theirs = (np.log(way.std(axis=0) + 1e-12) for way in (there, back))
    return np.array([gained, np.mean((ours - theirs) ** 2)])

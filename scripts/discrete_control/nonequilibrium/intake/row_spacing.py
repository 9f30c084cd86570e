"""Whether a run's rows are close enough to give its work from its gradients, and how close.

To *thin* the rows by n is to use only every n-th of them.
"""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.nonequilibrium.intake.course import Course
from discrete_control.nonequilibrium.intake.run import Run, integrate_work
from discrete_control.nonequilibrium.runs import Findings, are_usual

_SAMPLED_RUNS = 16
THINNINGS = 2, 4, 5, 10, 20, 25, 50, 100  # the factors that are tried
_FEWEST_ROWS = 50  # that a thinning by more than 2 must leave
_UNCHANGED = 0.9  # the correlation of the gradient between rows, from which they resolve a jump
_NOISE_SHARE = 0.01  # of the work's variance, that fewer rows may add
_ABRUPT = 1.5  # a true squared speed this many times that of the rows means that they hide jumps
_FEWEST_TO_CHECK = 4  # rows, below which their spacing is not judged
_NOISY = 0.5  # of the work's variance: if thinning by 2 adds more, the user is warned


def check_row_spacing(runs: list[Run], course: Course, slides: bool, findings: Findings) -> bool:
    """Tell whether the rows resolve `course`, which is the one that the controls truly followed.

    Rows that are too sparse for its jumps add a doubt to the findings, and noisy ones a warning.
    """
    sample = runs[:_SAMPLED_RUNS]
    if (
        any(run.stated_work is not None for run in sample)
        or sample[0].trace.rows < _FEWEST_TO_CHECK
    ):
        return True
    rows = sample[0].course
    is_abrupt = (
        not slides if course is rows else _squared_speed(course) > _ABRUPT * _squared_speed(rows)
    )
    if is_abrupt and _row_correlation(sample) < _UNCHANGED:
        findings.doubts.append(
            f"the rows, {rows.times[1]:g} apart, are too sparse for the jumps: the system relaxes "
            "between them, so the work comes out too low; record dH/dλ at every step (nstdhdl = "
            "1), or the work itself"
        )
        return False
    # The first share is that of leaving out every second row.
    if _noise_shares(*_totals_and_changes(sample))[0] > _NOISY:
        findings.warnings.append(
            "the gradient changes faster than its rows show, and that noise makes much of the "
            "spread of the works; record it more often"
        )
    return True


def spare_rows(runs: list[Run]) -> int:
    """Return by what factor the rows could be thinned, without adding noise to the work."""
    return widest_thinning(*_totals_and_changes(runs[:_SAMPLED_RUNS]))


def thinning_changes(run: Run) -> Floats:
    """Return how the run's work changes if it uses only every n-th row, for each n that is tried.

    The change is infinite where too few rows would be left.
    """
    changes, parts = np.full(len(THINNINGS), np.inf), (run.trace.gradients, run.course.controls)
    work = integrate_work(*parts)
    for index, factor in enumerate(THINNINGS):
        if factor == 2 or run.trace.rows >= _FEWEST_ROWS * factor:
            last = (run.trace.rows - 1) // factor * factor
            changes[index] = integrate_work(*parts, slice(0, last + 1, factor))[-1] - work[last]
    return changes


def widest_thinning(totals: Floats, changes: Floats) -> int:
    """Return the largest thinning that adds next to no noise to the work.

    `totals` is each run's work, and `changes` holds each run's `thinning_changes`.
    """
    is_harmless = np.logical_and.accumulate(_noise_shares(totals, changes) <= _NOISE_SHARE)
    return (1, *THINNINGS)[is_harmless.sum()]


def _totals_and_changes(runs: list[Run]) -> tuple[Floats, Floats]:
    """Return each run's total work, and its change under each thinning as [run, thinning]."""
    return np.array([run.work[-1] for run in runs]), np.array(list(map(thinning_changes, runs)))


def _noise_shares(totals: Floats, changes: Floats) -> Floats:
    """Return how much of the work's variance each thinning adds."""
    usual = are_usual(totals)
    return np.asarray(np.mean(changes[usual] ** 2, axis=0) / (totals[usual].var() + 1e-100))


def _squared_speed(course: Course) -> float:
    """Return the time integral of the squared speed along the path, which jumps make large."""
    progress = ControlPath(np.column_stack(list(course.controls.values()))).progress
    return float(np.sum(np.diff(progress) ** 2 / np.diff(course.times)))


def _row_correlation(runs: list[Run]) -> float:
    """Return the correlation of the gradients' fluctuations from one row to the next."""
    alike = [run for run in runs if run.trace.rows == runs[0].trace.rows]
    names = [name for name in runs[0].moving if name in runs[0].trace.gradients]
    gradients = np.array([[run.trace.gradients[name] for name in names] for run in alike])
    deviations = gradients - gradients.mean(axis=0)
    return float(
        np.sum(deviations[..., 1:] * deviations[..., :-1]) / (np.sum(deviations**2) + 1e-300)
    )

"""ΔF from the windows that the user already has."""

from discrete_control.chains.chain import Chain
from discrete_control.chains.checks import check
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.planning import ChainPlan
from discrete_control.chains.report import points_at
from discrete_control.equilibrium.measured import evidence
from discrete_control.equilibrium.measured.quality import group_by_warning
from discrete_control.equilibrium.measured.reduction import as_series
from discrete_control.equilibrium.measured.series import Series
from discrete_control.files.schedules.whole_mdp import state_files
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.namd import STANDS_IN
from discrete_control.files.windows.sheets import WindowFile
from discrete_control.free_energies.method import Conclusion
from discrete_control.free_energies.of_windows import conclusion
from discrete_control.sources.recorded import Arrays, Windows
from discrete_control.sources.workers import Workers
from discrete_control.units import thermal_energy

_LEAST_ERROR = 1e-4  # in kT: the smallest error that is planned for, where none is stated


def of_files(
    source: Windows | Arrays, workers: Workers, error: float | None, settings: str | None
) -> Conclusion:
    """Return the result of the user's windows. `settings` is the text of their .mdp file.

    Without an `error`, the plan is for the one that they have.
    """
    series, ends = _read_series(source, workers), (source.start, source.end)
    evidence.require_agreement(series)
    found, facts = Estimates(Chain.of(series, *ends)), series[0].facts
    findings, used = check(found), [each for _, each in found.chain.series]
    findings.assume(*evidence.assumptions(used))
    findings.doubts += evidence.other_restraint_doubts(used)
    findings.doubts += group_by_warning([(s.source, text) for s in used for text in s.doubts])
    notes = [(s.source, text) for s in used for text in s.warnings if text != STANDS_IN]
    findings.warnings += group_by_warning(notes)
    unit, own_error = facts.energy_unit or "kT", found.best.total.error
    units = evidence.stated_units(facts)
    if "lambda" in units:
        units |= dict.fromkeys(found.chain.controls_at(0), units["lambda"])
    keys = {"units": units, "energy_unit": unit, "simulated_time": float(found.chain.times.sum())}
    keys["thermal_energy"] = thermal_energy(unit, facts.temperature)
    if error:
        keys |= {"target_error": error, "target_reached": own_error <= error}

    def files_for(plan: ChainPlan) -> dict[str, str]:
        is_for_gromacs = facts.alchemical and units.get("time") == "ps"
        return (
            state_files(settings, points_at(found, plan.places), plan.times)
            if is_for_gromacs
            else {}
        )

    return conclusion(found, error or max(own_error, _LEAST_ERROR), findings, keys, files_for)


def _read_series(source: Windows | Arrays, workers: Workers) -> list[Series]:
    if isinstance(source, Arrays):
        return list(map(as_series, source.series))
    by_file = workers.map(_series_in, zip(source.window_files), "reading")
    return [each for series in by_file for each in series]


def _series_in(file: WindowFile) -> list[Series]:
    return list(map(as_series, read_windows(file)))

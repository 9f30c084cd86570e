"""Results as the lines that the commands print.

A summary is the content of a result's summary.json. Its keys tell which kind it is: a free energy
from rounds of driven runs, a search for an objective, a design under a cost, or a refinement of the
user's own runs.
"""

from collections.abc import Iterable, Iterator, Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

Summary = Mapping[str, Any]

_OF_A_CYCLE = [
    ("work a cycle", "total_work", "z.5g", " kT"),
    ("travel", "travel", "z.4f", ""),
    ("efficiency", "efficiency", "z.1%", ""),
]
_WITHOUT_UNIT = "goal_reached", "objective", "travel", "efficiency", "net_rotation", "slow_rotation"
_SYMBOLS = {"free_energy": "ΔF", "unfolding_free_energy": "ΔG"}
_MOST_EDGES = 40  # that are printed


def result_lines(summary: Summary) -> list[str]:
    """Return the lines that report any kind of result, after its first doubt if it has one."""
    doubt = [f"unreliable: {text}" for text in leading_doubts(summary)]
    if summary.get("method") == "series":
        return doubt + _series_lines(summary)
    if summary.get("method") == "windows":
        return doubt + _windows_lines(summary)
    if "first_ramp_time" in summary:
        return doubt + _switches_lines(summary)
    if "method" in summary:
        unit = _time_unit(summary)
        time = f"{summary['simulated_time']:,.6g}{unit}  (by {summary['method']})"
        return [*doubt, *_free_energy_lines(summary), f"simulated time    {time}"]
    if "objective" in summary:
        return doubt + _search_lines(summary)
    if "cost" in summary:
        return doubt + _design_lines(summary)
    return doubt + _refinement_lines(summary)


def leading_doubts(summary: Summary) -> list[str]:
    """Return the doubt that opens a result, if any. Of several numbers, only ΔF's does."""
    by_number = summary.get("doubts_by_number")
    return list(by_number["free_energy"] if by_number else summary["doubts"])[:1]


def unprinted_warnings(summary: Summary) -> list[str]:
    """Return the warnings that the result's own lines do not hold."""
    lines = result_lines(summary)
    return [text for text in summary["warnings"] if not any(line.endswith(text) for line in lines)]


def outcome_line(summary: Summary) -> str:
    """Say in one line what a design or a free energy came to."""
    if summary.get("method") == "series" and "free_energy" not in summary:
        errors = [edge["free_energy_error"] for edge in summary["edges"] if "free_energy" in edge]
        line = (
            f"{len(errors)} of {len(summary['edges'])} edges, to ± {max(errors, default=0):.2g} kT"
        )
    elif "rounds" in summary or "method" in summary:
        line = f"ΔF = {summary['free_energy']:z.3f} ± {summary['free_energy_error']:.3f} kT"
    elif "objective" in summary:
        line = f"objective {summary['objective']:.5g} ± {summary['objective_error']:.2g}"
        line += f", against {summary['naive_objective']:.5g} for naive"
    elif "goal" in summary:
        line = f"reaches {summary['goal_reached']:.4g} for {summary['verified_work']:.4g} kT"
        line += f", with the goal {summary['goal']}"
    else:
        line = f"saves {_saving_text(summary)}, from {summary['saving_basis']}"
    return line if summary.get("reliable", True) else f"{line} (unreliable)"


def _time_unit(summary: Summary) -> str:
    """Return the unit of time as it follows a number, or nothing if there is none."""
    return f" {summary['units'].get('time', '')}".rstrip()


def _switches_lines(summary: Summary) -> list[str]:
    """Report a free energy by switches, and the time that the first ramp alone would have taken."""
    unit = _time_unit(summary)
    rounds = "one round" if summary["rounds"] == 1 else f"{summary['rounds']} rounds"
    low, high = (float(f"{time:.2g}") for time in summary["first_ramp_time_range"])
    lines = [
        *_free_energy_lines(summary),
        f"simulated time    {summary['simulated_time']:,.6g}{unit}  ({summary['runs']} runs each "
        f"way in {rounds}, with their overhead)",
        f"last duration     {summary['duration']:.4g}{unit}",
    ]
    if summary["first_ramp_time"] != summary["simulated_time"]:  # or it was the only schedule
        lines.append(
            f"the first ramp    of {summary['first_duration']:g}{unit} would take {low:,.8g} to "
            f"{high:,.8g}{unit} for this error  (a forecast)"
        )
    return lines


def _windows_lines(summary: Summary) -> list[str]:
    """Report a free energy from windows by each estimator, and the plan for the next ones."""
    unit, names = _time_unit(summary), list(summary["estimates"])
    lines = list(_free_energy_lines(summary))
    errors = {f"{name}_error": error for name, error in summary["estimate_errors"].items()}
    parts = {"in all": summary["estimates"] | errors}
    parts |= summary["components"] if len(summary["components"]) > 1 else {}
    lines.append(f"{'in kT':<18}" + "".join(f"{name.upper():<20}" for name in names).rstrip())
    for part, found in parts.items():
        values = (f"{found[name]:z.3f} ± {found[f'{name}_error']:.3f}" for name in names)
        lines.append(f"  {part:<15} " + "".join(f"{value:<20}" for value in values).rstrip())
    rounds = f", in {summary['rounds']} rounds with the sweep" if "rounds" in summary else ""
    lines.append(
        f"simulated time    {summary['simulated_time']:,.6g}{unit}  ({summary['states']} states"
        f"{rounds}; the least overlap is {summary['smallest_overlap']:.2f})"
    )
    plan = f"± {summary['plan_error']:.2g} kT from scratch"
    lines.append(
        f"the plan          {summary['plan_states']} states and "
        f"{_rounded(summary['plan_time'])}{unit} for {plan}, without settling  (a forecast)"
    )
    if summary["time_to_add"] and "rounds" not in summary:
        lines.append(f"  or add          {_rounded(summary['time_to_add'])}{unit} to these windows")
    return lines


def _series_lines(summary: Summary) -> list[str]:
    """Report the first edges of a series, and what it took."""
    edges, unit, kt = summary["edges"], summary["energy_unit"], summary["thermal_energy"]
    names = [f"{edge['from']} → {edge['to']}".removeprefix(" → ") for edge in edges[:_MOST_EDGES]]
    width, lines = max(18, *(len(name) + 2 for name in names)), []
    for name, edge in zip(names, edges, strict=False):
        text = "no value"
        if "free_energy" in edge:
            text = _in_both_units(edge["free_energy"], edge["free_energy_error"], summary)
        lines.append(f"{name:<{width}}{text}")
    if len(edges) > len(names):
        lines.append(f"and {len(edges) - len(names)} more edges, in edges.tsv")
    lines += [f"  assumed         {sentence}" for sentence in summary["assumed"]]
    if "experiment_rmse" in summary:
        lines.append(f"from experiment   {kt * summary['experiment_rmse']:.2g} {unit}  (the RMSE)")
    time_unit = _time_unit(summary)
    counts = f"legs: {len(summary['legs'])}, cycles: {summary['cycles']}"
    return [*lines, f"simulated time    {summary['simulated_time']:,.10g}{time_unit}  ({counts})"]


def failed_legs_text(names: Iterable[str]) -> str:
    return f"these legs failed: {', '.join(names)}; the same command tries them again"


def _in_both_units(value: float, error: float, summary: Summary) -> str:
    text = f"{value:z.3f}{f' ± {error:.3f}' if error else ''} kT"
    if summary.get("energy_unit", "kT") == "kT":
        return text
    kt = summary["thermal_energy"]
    digits = 3 if kt > 0.1 else 5
    return f"{text} = {value * kt:z.{digits}f} ± {error * kt:.{digits}f} {summary['energy_unit']}"


def _rounded(time: float) -> str:
    return f"{float(f'{time:.2g}'):,.8g}"


def _search_lines(summary: Summary) -> list[str]:
    """Report the objective of the protocol that a search found, beside that of the naive one."""
    lines = [f"designed by search, {summary['steps']} steps"]
    for label, key in ("objective", "objective"), ("naive objective", "naive_objective"):
        lines.append(f"{label:<18}{summary[key]:.5g} ± {summary[f'{key}_error']:.2g}")
    lines[1] += "  (the best that was found; another --seed may find better)"
    gain = f"{summary['improvement']:.5g} ± {summary['improvement_error']:.2g}"
    lines.append(f"improvement       {gain}  (on the same random numbers)")
    if summary["objective_error"] or summary["naive_objective_error"]:
        lines.append(f"measured in       {summary['fresh_runs']:,} fresh runs of each")
    return lines


def _design_lines(summary: Summary) -> list[str]:
    """Report a design: the method that made it, its saving, and the works and ΔF if known."""
    # `cost` names the estimate of the work that was minimized, and `winner` the best of a race.
    method = summary.get("winner", summary["cost"])
    steps = f"{summary['steps']} step{'s' if summary['steps'] > 1 else ''}"
    lines = [f"designed by {method}, {steps}{' a cycle' if 'cycle' in summary else ''}"]
    if "substeps" in summary:
        lines[0] += f", with random dwells (substeps: {summary['substeps']})"
    if "goal" in summary:
        lines.append(
            f"goal              {summary['goal']}: it reaches {summary['goal_reached']:.5g}"
        )
    if "goal" in summary and not summary["saving"]:
        # The naive protocol misses the goal, so its work is nothing to compare with.
        lines.append(
            f"excess work       {summary['verified_work']:.4g} kT  (from the exact solver)"
        )
    else:
        lines += _saving_lines(summary)
    if "saving_correction" in summary:
        lines.append(
            f"  of which        {summary['saving_correction']:+.1%} is a correction, by a "
            "landscape that was fitted to all of the data"
        )
    if "continuous_work" in summary:
        bound = _upper_bound_text(summary["continuous_work"])
        lines.append(
            f"without steps     at most {bound} kT  (the best continuous protocol that was found)"
        )
    if "cycle" in summary:
        return lines + [
            f"{label:<18}{summary[key]:{form}}{unit}  (naive: {summary[f'naive_{key}']:{form}})"
            for label, key, form, unit in _OF_A_CYCLE
            if key != "efficiency" or summary[key]
        ]
    if "total_work" in summary:
        lines.append(f"total work        {summary['total_work']:z.4g} kT")
    if "total_work" in summary and "work_variance" in summary:
        lines[-1] += f"  (with a variance of {summary['work_variance']:.4g} kT²)"
    if abs(summary.get("slow_rotation", 0)) + abs(summary.get("net_rotation", 0)) > 5e-4:
        slowly = f"(by {summary['slow_rotation']:z.3f} if driven slowly)"
        lines.append(f"net rotation      {summary['net_rotation']:z.3f}  {slowly}")
    return [*lines, *_free_energy_lines(summary), *_runs_needed_lines(summary, "naive")]


def _saving_lines(summary: Summary) -> list[str]:
    """Give the saving that the method predicts, and below it the saving from a second check.

    That one is "verified" if the protocol was solved or driven, and "scored" if only data judge it.
    """
    label, basis = "scored saving", f"from {summary['saving_basis']}"
    if "verified_work" in summary:
        label, basis = "verified saving", f"{summary['verified_work']:.4g} kT designed, {basis}"
    return [
        f"predicted saving  {summary['predicted_saving']:z.1%}  ({summary['naive_work']:.4g} "
        f"kT naive, {summary['predicted_work']:.4g} kT designed)",
        f"{label:<18}{_saving_text(summary)}  ({basis})",
    ]


def _refinement_lines(summary: Summary) -> list[str]:
    """Report the user's own runs: their work, ΔF, and what the next schedule should gain."""
    lines = list(_recording_lines(summary))
    lines += [
        f"{way} work      {summary[f'{way}_work']:.3f} ± {summary[f'{way}_work_error']:.3f} kT  "
        f"({summary[f'{way}_runs']} runs)"
        for way in ("forward", "reverse")
        if f"{way}_work" in summary
    ]
    if "dissipation" in summary:
        value, error = summary["dissipation"], summary["dissipation_error"]
        lines.append(
            f"dissipation       {value:z.3f} ± {error:.3f} kT  (half the sum of those two)"
        )
    lines += _free_energy_lines(summary)
    for name in "jarzynski", "cumulant":
        # An estimate's key is its name and its direction, such as "jarzynski_forward".
        values = [
            f"{value:z.2f} ± {summary['estimate_errors'][key]:.2f} {key.partition('_')[2]}"
            for key, value in summary.get("estimates", {}).items()
            if key.startswith(name)
        ]
        if values:
            lines.append(f"  by {name.capitalize():<13}{', '.join(values)}")
    lines += _molecule_lines(summary)
    if "steps" in summary:
        longer = summary["duration"] / summary["driven_duration"]
        lasts = f", which lasts {longer:.3g} times as long" if abs(longer - 1) > 0.01 else ""
        basis = f"of the dissipation, by the next schedule{lasts}"
        lines.append(f"expected saving   {_saving_text(summary)}  ({basis})")
        lines += _own_doubt_lines(summary, "saving")
    if summary.get("cpu_cost", 1) > 1:
        lines.append(f"CPU time a run    up to {summary['cpu_cost']:.2f} times a plain ramp's")
    lines += _runs_needed_lines(summary, "driven")
    is_saving_reliable = summary.get("saving_reliable", True)
    if "most_runs_needed" in summary and not is_saving_reliable:
        most = summary["most_runs_needed"]
        lines.append(f"  or              {most:.6g}, if the saving is two errors lower")
    if "best_duration" not in summary:
        return lines
    unit = _time_unit(summary)
    best = f"best duration     {summary['best_duration']:.4g}{unit}"
    best += f", against {summary['driven_duration']:.4g} driven"
    if summary.get("overhead"):
        best += f", at an overhead of {summary['overhead']:g}{unit}"
    if "best_duration_cost" in summary and is_saving_reliable:
        best += f"  (the same error in {summary['best_duration_cost']:.2g} of the time)"
    return [*lines, best]


def _recording_lines(summary: Summary) -> Iterator[str]:
    if "pulls" in summary:
        unit = _time_unit(summary)
        pauses = f", with pauses of {summary['pause']:g}{unit}" if summary["pulls"] else ""
        yield f"recorded          {summary['pulls']} pulls{pauses}"
    if summary.get("holds"):
        yield f"  and             {summary['holds']} holds, which design reads from holds.tsv"


def _molecule_lines(summary: Summary) -> Iterator[str]:
    """Yield what an instrument's runs say of the molecule, and what the errors leave out."""
    if "coexistence_force" in summary:
        force = f"{summary['coexistence_force']:.2f} ± {summary['coexistence_force_error']:.2f} pN"
        yield f"coexistence       {force}  (unfolding releases {summary['released_length']:.1f} nm)"
    if "unfolding_free_energy" in summary:
        value, error = summary["unfolding_free_energy"], summary["unfolding_free_energy_error"]
        yield (
            f"ΔG of unfolding   {value:.2f} ± {error:.2f} kT  (at zero force; the strand would "
            f"release {summary['strand_length']:.1f} nm)"
        )
        yield (
            "  not in that     the strand's lengths, and the force's calibration: 1% of it is "
            f"{summary['calibration_effect']:.2g} kT"
        )
    elif "unfolding_free_energy_reliable" in summary:
        yield "ΔG of unfolding   no value"
    yield from _own_doubt_lines(summary, "unfolding_free_energy")
    if effects := summary.get("offset_effects"):
        moves = (f"{_SYMBOLS[number]} by {effect:.2g} kT" for number, effect in effects.items())
        yield f"an offset         of 0.1 pN would move {' and '.join(moves)}  (--baseline)"


def _own_doubt_lines(summary: Summary, number: str) -> Iterator[str]:
    """Yield the first doubt about that number, to stand below it."""
    for doubt in summary.get("doubts_by_number", {}).get(number, [])[:1]:
        yield f"  in doubt        {doubt}"


def _upper_bound_text(value: float) -> str:
    """Write an upper bound with three digits, rounded up so that it stays a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(f'{value:.9g}')):g}"


def work_lines(works: Mapping[str, float]) -> Iterator[str]:
    """Yield a line for each value of `evaluate`, with its error and its unit."""
    for name, work in works.items():
        if not name.endswith("_error"):
            error = works.get(f"{name}_error")
            unit = "" if name in _WITHOUT_UNIT else " kT²" if name == "work_variance" else " kT"
            if abs(work) <= 1e-12:  # only rounding is left
                work = 0.0
            error_text = f" ± {error:.2g}" if error and error > 1e-9 else ""
            yield f"{name:<18}{work:z.5g}{error_text}{unit}"


def _saving_text(summary: Summary) -> str:
    """Write the saving in percent, with its error unless that would show as zero."""
    error = f" ± {summary['saving_error']:.1%}" if summary["saving_error"] >= 5e-4 else ""
    return f"{summary['saving']:z.1%}{error}"


def _free_energy_lines(summary: Summary) -> Iterator[str]:
    """Yield the line with ΔF, and right below it a line for each thing that was assumed."""
    if "free_energy" in summary:
        value, error = summary["free_energy"], summary["free_energy_error"]
        line = f"free energy       {_in_both_units(value, error, summary)}"
        if "estimator" in summary:
            line += f"  (by {summary['estimator'].upper()})"
        elif "overlap" in summary:
            line += f"  (the works overlap by {summary['overlap']:.2f})"
        yield line
        yield from _end_lines(summary)
    for sentence in summary.get("assumed", ()):
        yield f"  assumed         {sentence}"


def _end_lines(summary: Summary) -> Iterator[str]:
    """Yield the two states between which ΔF lies, so that its sign cannot be mistaken."""
    names = summary.get("end_names", ())
    for label, key, name in zip(("from", "to"), ("start", "end"), names, strict=False):
        values = ", ".join(f"{control} = {value:zg}" for control, value in summary[key].items())
        yield f"  {label:<16}{values}" + (f"  ({name})" if name else "")


def _runs_needed_lines(summary: Summary, rival: str) -> Iterator[str]:
    """Yield the line, if any, that compares the runs needed with those of the rival protocol."""
    if "runs_needed" in summary:
        ours, theirs = (f"{summary[key]:.6g}" for key in ("runs_needed", f"{rival}_runs_needed"))
        against = f"against {theirs} of the {rival} protocol"
        yield f"ΔF to ± 0.1 kT    takes {ours} runs each way, {against}"

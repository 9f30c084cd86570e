"""Reduce one window's samples to the sums over blocks of time that give its autocovariance.

A window may come in several evenly sampled segments.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats, Integers, shortest_way
from discrete_control.equilibrium.estimator import averaged_block_sums, lag_ladder
from discrete_control.equilibrium.measured.equilibration import (
    is_transient,
    pilot_memory,
    unusual_start,
)
from discrete_control.equilibrium.measured.outliers import frozen_warnings, without_spikes
from discrete_control.equilibrium.measured.series import Series
from discrete_control.equilibrium.measured.window_sums import BLOCKS, WindowSums
from discrete_control.errors import InputError, blame
from discrete_control.files.windows.conversions import is_force
from discrete_control.files.windows.headers import header
from discrete_control.files.windows.samples import Facts, WindowSamples
from discrete_control.units import thermal_energy

FEWEST_SAMPLES = 2 * BLOCKS

_MOLECULAR = ("kJ/mol", "kcal/mol", "pN·nm")
_LIKE_CELSIUS = 60  # K: with a molecular unit, a lower temperature was probably meant in Celsius
_FEWEST_FOR_A_MEAN = 8  # samples
_MOST_POSITIONS = 200_000  # a restrained window with more is thinned, for its free energy
_LARGEST_FORCE = 1e60
_MOST_SEPARATE_STARTS = 20  # a segment over 1/20 of the window may have a start of its own
_MOST_LAGS_PER_OCTAVE = 256
_SAMPLES_PER_LAST_LAG = 8  # a window is at least this many times as long as its last lag
_FEWEST_LAGS_PER_OCTAVE = 8  # where nothing oscillates
_LAGS_PER_OSCILLATION = 8  # added to each octave


class _Findings(NamedTuple):
    """What to cut and what to warn of, for one component of the force or for all together."""

    cuts: tuple[int, ...]  # how many samples to drop from the start of each segment
    warnings: tuple[str, ...]
    doubts: tuple[str, ...]


def measure(samples: WindowSamples) -> WindowSums:
    """Return the block sums of the window's forces, without spikes or an unequilibrated start."""
    with blame(samples.source):
        samples = _complete_facts(samples)
        if not samples.segments[0].shape[1]:
            raise InputError("it has no dH/dλ column; run with dhdl-derivatives = yes")
        segments = [_forces(segment, samples.facts) for segment in samples.segments]
        count = sum(map(len, segments))
        if count < FEWEST_SAMPLES:
            raise InputError(f"it has {count} samples; a window needs {FEWEST_SAMPLES} or more")
        forces = np.asfortranarray(np.concatenate(segments) if len(segments) > 1 else segments[0])
        if not max(forces.max(), -forces.min()) < _LARGEST_FORCE:
            raise InputError("its values are too large to be forces")
        if not np.ptp(forces, axis=0).any():
            raise InputError("its values are constant, so it has no fluctuations to measure")

    edges = np.cumsum([0, *map(len, segments)]).tolist()
    by_component = [_inspect_component(component, edges) for component in forces.T]
    cuts, warnings, doubts = zip(*by_component, strict=True)
    together = _Findings(tuple(np.max(cuts, axis=0).tolist()), sum(warnings, ()), sum(doubts, ()))
    whole = _window_sums(samples, forces, edges, together)
    if samples.facts.targets or samples.facts.stiffness:
        whole = replace(whole, series=as_series(samples))
    if len(set(by_component)) == 1:
        return whole
    # The components disagree, so also keep the sums that each one's own findings give.
    alone = {
        findings: _window_sums(samples, forces, edges, findings) for findings in set(by_component)
    }
    return replace(whole, by_component=[alone[findings] for findings in by_component])


def as_series(samples: WindowSamples) -> Series:
    """Return the window's samples in kT, for a free energy.

    With energies at other states, every sample counts. Gradients alone lose their spikes and a
    start that is not in equilibrium, as in `measure`, since a mean has no guard against those.
    """
    with blame(samples.source):
        samples = _complete_facts(samples)
        facts, interval = samples.facts, samples.interval or 1.0
        forces = np.asfortranarray(np.vstack([_forces(each, facts) for each in samples.segments]))
        if len(forces) < _FEWEST_FOR_A_MEAN:
            raise InputError(f"it has {len(forces)} samples; it needs {_FEWEST_FOR_A_MEAN} or more")
        scale = 1 / thermal_energy(facts.energy_unit or "kT", facts.temperature)
    warnings, doubts = list(samples.warnings), list(samples.doubts)
    if samples.differences is not None:
        differences = (scale * samples.differences).astype(np.float32)
        return Series(
            samples.source,
            facts,
            interval,
            -forces if forces.size else None,
            differences,
            warnings=warnings,
            doubts=doubts,
        )
    if facts.stiffness:
        stiffness = scale * facts.stiffness * (math.pi / 180 if is_in_degrees(facts) else 1) ** 2
        stride = -(-len(forces) // _MOST_POSITIONS)
        return Series(
            samples.source,
            facts,
            interval * stride,
            -forces[::stride],
            None,
            stiffness,
            warnings=warnings,
            doubts=doubts,
        )
    edges = np.cumsum([0, *map(len, samples.segments)]).tolist()
    found = [_inspect_component(component, edges) for component in forces.T]
    cuts = np.max([each.cuts for each in found], axis=0)
    warnings += [text for each in found for text in each.warnings]
    doubts += [text for each in found for text in each.doubts]
    if cuts.any():
        warnings.append(f"its start is not yet in equilibrium: {cuts.sum()} samples cut")
    kept = [
        forces[begin + cut : end] for (begin, end), cut in zip(pairwise(edges), cuts, strict=True)
    ]
    return Series(
        samples.source, facts, interval, -np.vstack(kept), warnings=warnings, doubts=doubts
    )


def _inspect_component(values: Floats, edges: list[int]) -> _Findings:
    """Return the findings on one component of the force, and mend its spikes in place.

    The segments lie between `edges`. Each long one may have a start of its own to cut.
    """
    cuts, warnings = [], frozen_warnings(values)
    for begin, end in pairwise(edges):
        segment = values[begin:end]
        may_have_own_start = begin == 0 or len(segment) > len(values) / _MOST_SEPARATE_STARTS
        unusual = unusual_start(segment) if may_have_own_start else 0
        # `unusual` counts the leading samples that differ. Cut them only if they are relaxation.
        if unusual == 0 or is_transient(segment, unusual):
            cuts.append(unusual)
        else:
            cuts.append(0)
            warnings.append(
                f"its mean shifts after {begin + unusual} samples, so it may be too short for a "
                "slow process"
            )
    values[cuts[0] :], mended, doubts = without_spikes(values[cuts[0] :], cuts[0])
    return _Findings(tuple(cuts), (*warnings, *mended), tuple(doubts))


def _window_sums(
    samples: WindowSamples, forces: Floats, edges: list[int], findings: _Findings
) -> WindowSums:
    """Return the block sums of the forces that are left after the findings' cuts."""
    warnings = [*samples.warnings, *dict.fromkeys(findings.warnings)]
    if cut := sum(findings.cuts):
        noun = "samples" if cut > 1 else "sample"
        warnings.append(f"its start is not yet in equilibrium: {cut} {noun} cut")
    kept = [
        forces[begin + cut : end]
        for (begin, end), cut in zip(pairwise(edges), findings.cuts, strict=True)
    ]
    forces = np.concatenate(kept) if len(kept) > 1 else kept[0]
    shift, ends = forces.mean(axis=0), np.cumsum([0, *map(len, kept)])
    forces = forces - shift

    ladder = _choose_lags(forces, int(np.diff(ends).max()))
    blocks, sums = np.linspace(0, len(forces), BLOCKS + 1).astype(int), None
    for begin, end in pairwise(ends):
        part = averaged_block_sums(forces[begin:end], ladder, np.clip(blocks, begin, end) - begin)
        sums = part if sums is None else sums + part
    assert sums is not None
    interval, doubts = samples.interval or 1.0, [*samples.doubts, *dict.fromkeys(findings.doubts)]
    lags, sampled_time = ladder * interval, len(forces) * interval
    return WindowSums(
        samples.source, samples.facts, sums, lags, shift, sampled_time, warnings, doubts
    )


def _choose_lags(forces: Floats, longest_segment: int) -> Integers:
    """Return the lags, in samples, at which to estimate the autocovariance.

    They are spaced geometrically. They are dense until twice the horizon, where the correlation
    has died out, and sparse from there to the last that the series can give.
    """
    # A quick first look at each force gives its horizon and its number of oscillations.
    memories = [pilot_memory(component) for component in forces.T]
    last = min(len(forces) // _SAMPLES_PER_LAST_LAG, longest_segment // 2)
    # An oscillation needs several lags in each of its periods, however late.
    oscillations = max(memory.oscillations for memory in memories)
    wanted = _FEWEST_LAGS_PER_OCTAVE + _LAGS_PER_OSCILLATION * oscillations
    per_octave = 2 ** math.ceil(math.log2(min(wanted, _MOST_LAGS_PER_OCTAVE)))
    horizon = max(memory.horizon for memory in memories)
    return lag_ladder(max(last, 1), per_octave, fine_until=2 * horizon)


def _complete_facts(samples: WindowSamples) -> WindowSamples:
    """Decide whether the samples are forces or positions if unstated, and warn of misreadings."""
    facts, warnings, doubts = samples.facts, list(samples.warnings), list(samples.doubts)
    if facts.quantity == "unstated":
        facts = replace(
            facts, quantity="position" if facts.stiffness else "force", is_quantity_assumed=True
        )
    is_of_a_force = is_force(facts.length_unit or "")
    is_unsigned = facts.quantity == "force" and not facts.is_quantity_stated and not is_of_a_force
    if is_unsigned and facts.energy_unit == "pN·nm":  # a trap records its tension
        facts = replace(facts, quantity="gradient", is_quantity_assumed=True)
    if facts.quantity == "position" and not facts.stiffness:
        raise InputError("stiffness: needed, because the file holds a restrained coordinate")
    if is_unsigned and header(facts.coordinate).quantity == "position":
        doubts.append(
            f"{facts.coordinate!r} is read as a force; if it is a position, give stiffness"
        )
    if facts.is_exchanged:
        warnings.append("it is from replica exchange, whose swaps shorten the measured relaxation")
    if samples.interval is None:
        warnings.append("it has no times and no interval is given, so dwells count samples")
    if facts.temperature and not facts.energy_unit:
        warnings.append("a temperature is given but no energy_unit, so energies are read as kT")
    if facts.energy_unit in _MOLECULAR and (facts.temperature or math.inf) < _LIKE_CELSIUS:
        warnings.append(
            f"its temperature is read as {facts.temperature:g} K; mark Celsius, as in 25 C"
        )
    if facts.may_be_degrees and facts.period != 360:
        warnings.append(
            "it may hold an angle, and is read as a distance; for an angle give period: 360"
        )
    return replace(samples, facts=facts, warnings=warnings, doubts=doubts)


def is_in_degrees(facts: Facts) -> bool:
    """Tell whether the coordinate is an angle in degrees, with a stiffness per radian²."""
    return facts.may_be_degrees and facts.period == 360


def _forces(values: Floats, facts: Facts) -> Floats:
    """Return the recorded values as the force −∂E/∂λ, in kT per unit of λ."""
    scale = 1 / thermal_energy(facts.energy_unit or "kT", facts.temperature)
    radians = math.pi / 180 if is_in_degrees(facts) else 1.0
    if facts.quantity != "position":
        return values * (scale * radians * (-1 if facts.quantity == "gradient" else 1))
    offsets = values - next(iter(facts.control.values()))
    if facts.period:
        offsets = shortest_way(offsets, facts.period)
    assert facts.stiffness is not None
    return offsets * (scale * facts.stiffness * radians**2)

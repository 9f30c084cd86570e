"""A better timing for the same path, and what it will save."""

import math
from dataclasses import dataclass

import numpy as np

from discrete_control.nonequilibrium.dissipation import SKEPTICISM, Dissipation, DissipationFit
from discrete_control.nonequilibrium.retiming import retime
from discrete_control.nonequilibrium.runs import Runs
from discrete_control.nonequilibrium.verdict import LARGEST_ERROR
from discrete_control.protocol import Protocol

# Shares of a saving by which linear response misses it: near equilibrium, and where a bond breaks.
# They were fitted on the same systems as SKEPTICISM, which sets how much a fit shrinks slow modes.
_ERROR_NEAR_EQUILIBRIUM, _ERROR_AT_RUPTURE = 0.07, 0.3
_ERROR_OF_SLOW_MODES = 0.06  # the saving's error if slow modes held all of the dissipation
_ERROR_OF_RINGING = 1.2  # the saving's error per squared correlation of a lasting oscillation
# Beyond this asymmetry and this dissipation in kT, a saving is often several errors too high. Both
# were chosen on generated hairpins, and validation/on_hairpins.py checks them on further seeds.
_RUPTURE_ASYMMETRY, _RUPTURE_DISSIPATION = 0.6, 3.0
_RUNS_TO_TELL_RUPTURE = 20  # each way; with fewer, noise alone reaches that asymmetry
_RESAMPLES = 24
_PASSES = 2  # of re-timing; the second allows for what the first did to slow modes
_RAMP_STRETCHES = 120  # the straight pieces into which a ramp is cut before it is re-timed
_RIVAL_SKEPTICISMS = 0.2, 4  # times SKEPTICISM, in the models that bracket the chosen one
_ASYMMETRY_POWER = 4  # how steeply the error at a rupture sets in with the fit's asymmetry


def improve(model: Dissipation, timing: Protocol) -> Protocol:
    """Return a timing of the same duration and steps that dissipates less, by the model."""
    if timing.ramp_times is not None:
        index = np.linspace(0, len(model.progress) - 1, _RAMP_STRETCHES + 1)
        points = np.interp(index, np.arange(len(model.progress)), model.progress)
        times = np.interp(points, timing.points[:, 0], timing.ramp_times)
        timing = Protocol.ramp(points, np.append(0, times[1:]))
    tried = [timing]
    for _ in range(_PASSES):
        tried.append(retime(tried[-1], model.gains(tried[-1])))
    return min(tried, key=model)


@dataclass(frozen=True)
class Share:
    """A share of the dissipation, with its standard error."""

    value: float
    error: float


class Forecast:
    """The model of one set of runs, with the other models that those runs would allow."""

    def __init__(self, timing: Protocol, runs: Runs) -> None:
        ways = [runs.forward.steps, *([runs.reverse.steps[:, ::-1]] if runs.reverse else [])]
        self.timing, fit = timing, DissipationFit(timing, ways)
        self.model = fit.model()
        generator = np.random.default_rng(0)
        # A Bayesian bootstrap: each of these fits gives the runs random weights.
        self._resampled = [
            fit.model([generator.dirichlet(np.ones(len(way))) * len(way) for way in ways])
            for _ in range(_RESAMPLES)
        ]
        # Rivals make other choices in the fit: they shrink slow modes less or more, or trust the
        # hysteresis fully.
        self._rivals = [fit.model(skepticism=SKEPTICISM * factor) for factor in _RIVAL_SKEPTICISMS]
        self._rivals.append(fit.model(trust=1))
        # The model's own error has a part in proportion to the saving, and a fixed least part.
        self._own_error = math.hypot(
            _ERROR_NEAR_EQUILIBRIUM, _ERROR_AT_RUPTURE * fit.asymmetry**_ASYMMETRY_POWER
        )
        slow = _ERROR_OF_SLOW_MODES * self.model.slow_share(timing)
        self._least_error = math.hypot(slow, _ERROR_OF_RINGING * fit.ringing**2)
        self.is_ringing = _ERROR_OF_RINGING * fit.ringing**2 > LARGEST_ERROR
        self.is_rupture = (
            min(fit.counts) >= _RUNS_TO_TELL_RUPTURE
            and fit.asymmetry > _RUPTURE_ASYMMETRY
            and self.model(timing) > _RUPTURE_DISSIPATION
        )

    def saving(self, new: Protocol, old: Protocol) -> Share:
        """Return the share of the old timing's dissipation that the new one should save.

        Its error adds three parts in quadrature: the scatter of the resampled fits, half the
        distance to each rival model, and the model's own error.
        """
        value, *others = (
            1 - model(new) / model(old) for model in (self.model, *self._rivals, *self._resampled)
        )
        rivals, resampled = np.split(np.array(others), [len(self._rivals)])
        own = math.hypot(self._own_error * value, self._least_error)
        return Share(value, math.hypot(np.std(resampled, ddof=1), *(rivals - value) / 2, own))

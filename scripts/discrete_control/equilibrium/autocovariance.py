"""The autocovariance C of the forces −∂E/∂λ at one value of the controls λ.

Past the trusted lags, C is replaced by an exponential tail.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from discrete_control.arrays import Floats

_SIGNIFICANT = 3  # standard errors from which a value of C counts as above the noise
_SIGNIFICANT_TAIL = 4  # the same for a tail's sum: higher, since every range of lags is tried
_NEGLIGIBLE = 1e-5  # of C(0): this much counts as noise even where the errors are zero
_DECAYED_HEIGHT = 0.05  # of C(0): a curve that has decayed ends below this
_DECAYED_FRICTION = 0.2  # and its final height, held over all its lags, is under this share of ∫ C
_OSCILLATION_DEPTH = 0.1  # of C(0): a curve that dips further below zero oscillates
_FEWEST_QUIET_LAGS = 3  # for which C must stay in the noise
_END_PARTS = 20  # a curve's final height is its mean over the last of this many parts
_LEAST_KEPT = 0.01  # of C(0) at the first lag, when no later one is trusted
_MOST_KEPT = 0.9  # and the most
_LEAST_FALL = 0.01  # in e-folds, which keeps the decay time of a flat tail finite
_FIRST_ZERO_HEIGHT = 1e-4  # of C(0): what a curve that is cut off holds at its first zero
_FLAT = 1e-6  # the relative change between two lags below which C counts as straight


@dataclass(frozen=True)
class Autocovariance:
    """The forces' autocovariance C[lag, j, k] at one λ, in kT units, with its standard error."""

    point: Floats
    lags: Floats
    values: Floats
    errors: Floats

    @property
    def variance(self) -> Floats:
        """Return C[j, k] at lag zero."""
        return np.asarray(self.values[0])

    @cached_property
    def scale(self) -> Floats:
        """Return √(C_jj C_kk) at lag zero, which turns C into a correlation."""
        spread = np.sqrt(np.diag(self.variance))
        return np.outer(spread, spread)

    @cached_property
    def signal(self) -> Floats:
        """Return the size of the largest correlation at each lag."""
        return np.asarray(np.abs(self.values / self.scale).max(axis=(1, 2)))

    @property
    def relative_error(self) -> float:
        """Return the largest standard error of the correlation, over all lags."""
        return float((self.errors / self.scale).max())

    @cached_property
    def trusted(self) -> int:
        """Count the lags to keep: those above the noise, and a tail that shows only in a sum.

        Such a weak, slow tail can hold most of the friction.
        """
        if (first := self._lags_above_noise) >= len(self.lags) - 1:
            return first
        widths = np.gradient(self.lags)[first:, None]
        values, errors = (np.einsum("tjj->tj", part[first:]) for part in (self.values, self.errors))
        noise = (
            widths
            * (widths + self.noise_time)
            * (errors + _NEGLIGIBLE * np.diag(self.variance)) ** 2
        )
        # A score is the integral of C from the first noisy lag on, in units of its standard error.
        by_control = np.cumsum(widths * values, axis=0) / np.sqrt(np.cumsum(noise, axis=0))
        scores = by_control.max(axis=1)
        if scores.max() < _SIGNIFICANT_TAIL:
            return first
        # For an exponential tail, the score peaks after about one decay time.
        return int(np.searchsorted(self.lags, 2 * self.lags[first + np.argmax(scores)], "right"))

    @cached_property
    def noise_time(self) -> float:
        """Return the range of lags over which the errors of C go together."""
        kept = slice(max(self._lags_above_noise, 2))
        once, squared = (np.trapezoid(self.signal[kept] ** n, self.lags[kept]) for n in (1, 2))
        return float(2 * once**2 / squared) if squared else 0.0

    @cached_property
    def _lags_above_noise(self) -> int:
        """Count the lags until C sinks into the noise and stays there to twice that lag.

        A curve that only crosses zero does not stay there.
        """
        threshold = _SIGNIFICANT * self.errors + _NEGLIGIBLE * self.scale
        loud: Any = (np.abs(self.values) > threshold).any(axis=(1, 2))
        loud_before = np.append(0, np.cumsum(loud))
        index = np.arange(len(loud))
        ends = np.maximum(
            np.searchsorted(self.lags, 2 * self.lags, "right"), index + _FEWEST_QUIET_LAGS
        )
        quiet = (loud_before[np.minimum(ends, len(loud))] == loud_before[:-1]) & (index > 0)
        return int(np.argmax(quiet)) if quiet.any() else len(loud)

    @property
    def has_decayed(self) -> bool:
        """Tell whether what lies past the last lag is small, in height and in friction."""
        if self.trusted < len(self.lags):
            return True
        height = self.signal[-max(len(self.lags) // _END_PARTS, 1) :].mean()
        return bool(
            height < _DECAYED_HEIGHT
            and height * self.lags[-1] < _DECAYED_FRICTION * np.trapezoid(self.signal, self.lags)
        )

    @cached_property
    def tail_time(self) -> float:
        """Return the decay time of the exponential that continues C past the trusted lags."""
        last = self.trusted - 1
        if len(self.lags) == 1:
            return 1.0
        if last == 0:
            return float(self.lags[1] / -np.log(np.clip(self.signal[1], _LEAST_KEPT, _MOST_KEPT)))
        reversed_sign = np.einsum("tjj->tj", self.values[: last + 1]).min(axis=1) < 0
        if reversed_sign.any():
            # An oscillating tail averages out within a fraction of its period.
            return float(self.lags[np.argmax(reversed_sign)] / 2)
        # Otherwise, measure the decay time over the curve's last fall by a factor of e².
        final = max(self.signal[last], 1e-12)
        higher = np.flatnonzero(self.signal[:last] >= np.e**2 * final)
        first = higher[-1] if len(higher) else 0
        fall = max(np.log(self.signal[first] / final), _LEAST_FALL)
        return float((self.lags[last] - self.lags[first]) / fall)

    @property
    def tail(self) -> tuple[float, Floats]:
        """Return the last trusted lag, and C there."""
        return float(self.lags[self.trusted - 1]), self.values[self.trusted - 1]

    @property
    def oscillates(self) -> bool:
        """Tell whether some force's own autocovariance dips well below zero at a trusted lag."""
        diagonal = np.einsum("tjj->tj", self.values[: self.trusted])
        return bool((diagonal < -_OSCILLATION_DEPTH * np.diag(self.variance)).any())

    def first_decay(self) -> "Autocovariance":
        """Return the curve cut off at its first zero if it oscillates, and otherwise as it is.

        Zero is the mean of the later swings, if their phase is unknown.
        """
        if not self.oscillates:
            return self
        positive = np.logical_and.accumulate(np.einsum("tjj->tj", self.values) > 0)
        kept = positive[:, :, None] & positive[:, None, :]
        # The first zero itself stays trusted, so that no tail is hung on the value before it.
        floor = _FIRST_ZERO_HEIGHT * self.variance * np.roll(kept, 1, axis=0)
        return Autocovariance(
            self.point, self.lags, np.where(kept, self.values, floor), 0 * self.errors
        )

    @cached_property
    def friction(self) -> Floats:
        """Return the friction ζ = ∫ C dt.

        If an oscillation cancels that to within its noise, C is integrated only to its first zero.
        """
        whole = self._integral()
        if not self.oscillates:
            return whole
        decay = self.first_decay()
        mean_error = np.diag(self.errors[: self.trusted].mean(axis=0))
        noise = mean_error * np.sqrt(self.tail[0] * decay.tail[0])
        return whole if (np.diag(whole) > 2 * noise).all() else decay.friction

    def _integral(self) -> Floats:
        """Return ∫ C dt with its tail. Between lags of one sign, C is taken as exponential."""
        before, after = self.values[: self.trusted - 1], self.values[1 : self.trusted]
        decaying = (before * after > 0) & (np.abs(before - after) > _FLAT * np.abs(before))
        ratio = np.divide(before, after, out=np.full_like(before, 2.0), where=decaying)
        means = np.where(decaying, (before - after) / np.log(ratio), (before + after) / 2)
        body = np.tensordot(np.diff(self.lags[: self.trusted]), means, 1)
        return np.asarray(body + self.tail[1] * self.tail_time)

    @property
    def relaxation_time(self) -> Floats:
        """Return ζ / C(0) for each control."""
        return np.diag(self.friction) / np.diag(self.variance)

    def along(self, direction: Floats) -> "Autocovariance":
        """Return the curve of the one force that is conjugate to motion along `direction`."""
        values = self.values @ direction @ direction
        # The elements' errors go together, so the mixture has about the same relative error.
        errors = (self.errors / self.scale).max(axis=(1, 2)) * values[0]
        return Autocovariance(self.point, self.lags, values[:, None, None], errors[:, None, None])

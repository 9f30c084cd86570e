"""The autocovariance at one λ, and what it is beyond the lags that rise above the noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from discrete_control.arrays import Floats

_SIGNIFICANT = 3  # standard errors


@dataclass(frozen=True)
class Curve:
    """C[lag, j, k] in kT units, with its standard error."""

    point: Floats
    lags: Floats
    values: Floats
    errors: Floats

    @property
    def variance(self) -> Floats:
        return np.asarray(self.values[0])

    @cached_property
    def scale(self) -> Floats:
        """√(C_jj C_kk) at lag zero."""
        spread = np.sqrt(np.diag(self.variance))
        return np.outer(spread, spread)

    @cached_property
    def signal(self) -> Floats:
        return np.asarray(np.abs(self.values / self.scale).max(axis=(1, 2)))

    @property
    def relative_error(self) -> float:
        return float((self.errors / self.scale).max())

    @cached_property
    def trusted(self) -> int:
        """How many lags are kept.

        They end where C sinks into the noise and stays there until twice that lag, so an
        oscillation's zero crossing does not end them.
        """
        loud: Any = (np.abs(self.values) > _SIGNIFICANT * self.errors + 1e-5 * self.scale).any(
            axis=(1, 2)
        )
        so_far = np.append(0, np.cumsum(loud))
        index = np.arange(len(loud))
        ends = np.maximum(np.searchsorted(self.lags, 2 * self.lags, "right"), index + 3)
        quiet = (so_far[np.minimum(ends, len(loud))] == so_far[:-1]) & (index > 0)
        return int(np.argmax(quiet)) if quiet.any() else len(loud)

    @property
    def has_decayed(self) -> bool:
        return self.trusted < len(self.lags) or bool(self.signal[-1] < 0.05)

    @cached_property
    def tail_time(self) -> float:
        """The decay time of the exponential that continues C past the trusted lags."""
        last = self.trusted - 1
        if last == 0:
            return (
                float(self.lags[1] / -np.log(np.clip(self.signal[1], 0.01, 0.9)))
                if len(self.lags) > 1
                else 1.0
            )
        reversed_sign = np.einsum("tjj->tj", self.values[: last + 1]).min(axis=1) < 0
        if reversed_sign.any():
            # An oscillating tail averages out within a fraction of its period.
            return float(self.lags[np.argmax(reversed_sign)] / 2)
        final = max(self.signal[last], 1e-12)
        higher = np.flatnonzero(self.signal[:last] >= np.e**2 * final)
        first = higher[-1] if len(higher) else 0
        fall = max(np.log(self.signal[first] / final), 0.01)
        return float((self.lags[last] - self.lags[first]) / fall)

    @property
    def tail(self) -> tuple[float, Floats]:
        """The last trusted lag, and C there."""
        return float(self.lags[self.trusted - 1]), self.values[self.trusted - 1]

    @property
    def oscillates(self) -> bool:
        return bool(
            (
                np.einsum("tjj->tj", self.values[: self.trusted]) < -0.1 * np.diag(self.variance)
            ).any()
        )

    def first_decay(self) -> "Curve":
        """The curve to its first zero, and zero from there: its mean over an unknown phase."""
        if not self.oscillates:
            return self
        positive = np.logical_and.accumulate(np.einsum("tjj->tj", self.values) > 0)
        kept = positive[:, :, None] & positive[:, None, :]
        # The first zero itself stays trusted, so that no tail is hung on the value before it.
        floor = 1e-4 * self.variance * np.roll(kept, 1, axis=0)
        return Curve(self.point, self.lags, np.where(kept, self.values, floor), 0 * self.errors)

    @cached_property
    def friction(self) -> Floats:
        """∫ C dt; or, if an oscillation cancels that to within its noise, of the first decay."""
        whole = self._integral()
        if not self.oscillates:
            return whole
        decay = self.first_decay()
        noise = np.diag(self.errors[: self.trusted].mean(axis=0)) * np.sqrt(
            self.tail[0] * decay.tail[0]
        )
        return whole if (np.diag(whole) > 2 * noise).all() else decay.friction

    def _integral(self) -> Floats:
        """Takes C as exponential between lags wherever it keeps its sign."""
        before, after = self.values[: self.trusted - 1], self.values[1 : self.trusted]
        decaying = (before * after > 0) & (np.abs(before - after) > 1e-6 * np.abs(before))
        ratio = np.divide(before, after, out=np.full_like(before, 2.0), where=decaying)
        means = np.where(decaying, (before - after) / np.log(ratio), (before + after) / 2)
        body = np.tensordot(np.diff(self.lags[: self.trusted]), means, 1)
        return np.asarray(body + self.tail[1] * self.tail_time)

    @property
    def relaxation_time(self) -> Floats:
        """ζ / C(0) for each control."""
        return np.diag(self.friction) / np.diag(self.variance)

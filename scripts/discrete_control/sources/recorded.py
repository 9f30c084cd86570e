"""Sources that are users' files: a time series per window, or ready autocovariances.

A sheet is a file that lists the windows' files.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.measured.evidence import SampledEvidence, TableEvidence
from discrete_control.equilibrium.measured.reduction import FEWEST_SAMPLES, measure
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.errors import InputError, blame
from discrete_control.files.text.decoding import read_bytes
from discrete_control.files.windows.namd import is_fepout
from discrete_control.files.windows.samples import Reading, WindowSamples
from discrete_control.files.windows.sheets import WindowFile, list_files
from discrete_control.files.windows.stubs import with_stubs_attached
from discrete_control.sources.source import Sampling, Source
from discrete_control.units import canonical_unit


@dataclass(frozen=True)
class _Files(Source):
    """What the two kinds of data files share: where they lie, and how to read them."""

    patterns: tuple[str, ...]
    folder: str
    reading: Reading
    start: float | None = None
    end: float | None = None
    free_range: tuple[float, float] | None = None  # in which λ may go back and forth
    substeps: int | None = None

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        reading = Reading(**{field.name: keys.get(field.name) for field in fields(Reading)})
        if reading.energy_unit is not None:
            reading = replace(reading, energy_unit=canonical_unit(reading.energy_unit))
        # The start and the end may be stated under the one control, or at the top level.
        controls = [*keys.get("controls", {}).values()] or [keys]
        if len(controls) > 1:
            raise InputError("controls: with data, give one control with a start and an end")
        patterns = tuple(keys.get("windows") or [keys["autocovariance"]])
        start, end = (keys.get(name, controls[0].get(name)) for name in ("start", "end"))
        stated = controls[0].get("range")
        return cls(
            patterns,
            str(folder),
            reading,
            start,
            end,
            stated and tuple(stated),
            keys.get("substeps"),
        )

    def _as_stated(self, evidence: Evidence) -> Evidence:
        """Give the evidence the study's substeps and range, which must lie within the data."""
        evidence.dataset = replace(evidence.dataset, substeps=self.substeps)
        if self.free_range:
            dataset, (low, high) = evidence.dataset, self.free_range
            first, last = dataset.points[[0, -1], 0]
            ends = dataset.start + dataset.end
            if not first <= low <= min(ends) <= max(ends) <= high <= last:
                raise InputError(
                    f"controls: the range must hold start and end, within the sampled {first:g} "
                    f"to {last:g}"
                )
            evidence.dataset = replace(dataset, free_range=self.free_range)
        return evidence

    @cached_property
    def _listed_files(self) -> list[WindowFile]:
        return list_files(self.patterns, Path(self.folder), self.reading)

    @property
    def files(self) -> list[str]:
        """The sheet, if there is one."""
        named = Path(self.folder, self.patterns[0])
        return [str(named)] if named.is_file() and str(named) != self._listed_files[0].path else []


class Windows(_Files):
    """Files that each hold the time series of a window, or of several."""

    KEYS = frozenset({"period", "stiffness", "column", "quantity", "interval", "start", "end"})
    KEYS |= {"error", "method", "substeps"}
    PATH_KEYS = frozenset({"windows"})

    @property
    def window_files(self) -> Sequence[WindowFile]:
        """The files to design from. Raise InputError if they hold only one window."""
        only = self.data_files[0].path
        if len(self.data_files) == 1 and not self._holds_several:
            raise InputError(
                f"{only}: a single window is not enough; give two or more values of λ (if it is a "
                "sheet, it names no files: start each line with one)"
            )
        return self.data_files

    @cached_property
    def data_files(self) -> Sequence[WindowFile]:
        """The same files, even if they are too few to design from."""
        return with_stubs_attached(self._listed_files, FEWEST_SAMPLES)

    @cached_property
    def _holds_several(self) -> bool:
        """Whether the first file is NAMD's, which holds several windows."""
        with blame(self._listed_files[0].path):
            return is_fepout(read_bytes(Path(self._listed_files[0].path)))

    def evidence(self, windows: Sequence[list[WindowSums]]) -> Evidence:
        """Join the windows of all files. Each item of `windows` has those of one file."""
        return self._as_stated(
            SampledEvidence([sums for file in windows for sums in file], self.start, self.end)
        )


class ReadyTable(_Files):
    """Files that hold autocovariances which the user has already worked out."""

    KEYS = frozenset({"period", "column", "start", "end", "substeps"})

    @property
    def files(self) -> list[str]:
        return [*super().files, *(each.path for each in self._listed_files)]

    def evidence(self, windows: Sequence[Any]) -> Evidence:
        """Read the autocovariances from the files. There are no windows to use."""
        # This imports pandas.
        from discrete_control.equilibrium.measured.ready_tables import stated_dataset

        dataset = stated_dataset(self._listed_files, self.reading, self.start, self.end)
        return self._as_stated(TableEvidence(dataset))


@dataclass(frozen=True)
class Arrays(Source):
    """Series that are already in memory. No study file names them."""

    series: Sequence[WindowSamples]
    start: float | None = None
    end: float | None = None

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        return cls(keys["windows"])

    def evidence(self, windows: Sequence[Any]) -> Evidence:
        """Estimate the autocovariances from its own series. `windows` is not used."""
        if not self.series:
            raise InputError("there are no windows")
        return SampledEvidence([measure(each) for each in self.series], self.start, self.end)

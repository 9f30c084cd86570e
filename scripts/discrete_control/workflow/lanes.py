"""A series, as Snakemake sees it."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from discrete_control.free_energies.method import Target
from discrete_control.identity import digest
from discrete_control.series.campaign import Campaign, groups_of
from discrete_control.series.layout import LEGS, SeriesLayout, lay_out
from discrete_control.sources.legs import Legs
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers
from discrete_control.storage import write_json
from discrete_control.workflow import turns

Opening = Callable[[Study, Path, Workers, Callable[[str], None], bool], Campaign]


class SeriesRun:
    """A study with legs, under its name in the workflow."""

    def __init__(self, name: str, study: Study) -> None:
        assert isinstance(study.source, Legs)
        self.name, self.study, self.folder = name, study, Path("results", name)
        self._layout: SeriesLayout = lay_out(study.source, self.folder)
        self.sources: dict[str, Source] = {leg.name: leg.study.source for leg in self._layout.legs}
        groups = groups_of(self._layout.network, Target(study.error or 0, study.budget))
        self.lanes = min(turns.MOST_LANES, len(groups))

    @functools.cached_property
    def stated(self) -> str:
        """A hash of what the study and its sheet say."""
        source: Any = self.study.source
        fingerprints = [leg.fingerprint for leg in self._layout.legs]
        return digest(msgspec.to_builtins([source.rows, fingerprints, source.energy_unit]))

    def expected_start(self) -> turns.Start:
        return turns.expected_start(self.name, self.study, self.stated)

    def begin(
        self, open_series: Opening, results: Sequence[str], code: Sequence[str], keep_runs: bool
    ) -> turns.Start:
        """Check every leg against its saved runs, and return the start to use."""

        def settings(report: Callable[[str], None]) -> dict[str, Any]:
            with Workers(None) as workers:
                campaign = open_series(self.study, self.folder, workers, report, keep_runs)
            return dict(msgspec.to_builtins(campaign)) | {"stated": self.stated}

        start = turns.begin_with(self.name, self.study, settings, results, code)
        for term in start.settings().get("terms", ()):  # so that a job need not read them all
            if term["loop"] and not (path := turns.leg_loop(start.folder, term["name"])).exists():
                write_json(path, term["loop"])
        return start


def load_campaign(settings: Path) -> tuple[Campaign, dict[str, str]]:
    """Return a start's campaign, and the cause for each leg that has failed since."""
    campaign = msgspec.convert(turns.accepted_settings(settings), Campaign)
    files = map(turns.failure_file, sorted(settings.parent.glob(f"{LEGS}/*/loop.json")))
    return campaign, {f.parent.name: f.read_text(encoding="utf-8") for f in files if f.exists()}

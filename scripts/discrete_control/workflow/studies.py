"""What the Snakefile needs to know: the studies, their files, and each job's settings."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from discrete_control.errors import InputError, blame
from discrete_control.paper.system import (
    CLAIM_CELLS,
    CONTINUUM_STEP_DURATION,
    TRUE_WORK_CELL,
    PeriodicTrap,
    paper_statement,
)
from discrete_control.sources.catalog import METHODS
from discrete_control.sources.schema import validate_keys
from discrete_control.sources.source import Sampling, Source
from discrete_control.sources.study import SCHEMA, Study
from discrete_control.sources.study_files import read_study

if TYPE_CHECKING:
    from discrete_control.workflow.lanes import SeriesRun

PAPER = "paper"


@dataclass(frozen=True)
class StudyFiles:
    """One study, with the paths of the files that the rules make for it."""

    name: str
    study: Study
    series: "SeriesRun | None" = None  # if it has legs

    def source_of(self, leg: str | None) -> Source:
        """Return its source, or that of one of its legs."""
        return self.series.sources[leg] if self.series and leg else self.source

    @property
    def folder(self) -> str:
        return f"results/{self.name}"

    @property
    def source(self) -> Source:
        return self.study.source

    @property
    def plan(self) -> str:
        """The file that holds its source, set up for all later jobs."""
        return f"{self.folder}/plan.json"

    @property
    def windows(self) -> list[str]:
        count = self.source.mesh_size or len(self.source.window_files)
        suffix = self.source.window_suffix
        return [f"{self.folder}/windows/{index:03}.{suffix}" for index in range(count)]

    def replicas(self, index: str) -> list[str]:
        """Return the files of the independent simulations that are pooled into that window."""
        count = self.study.sampling.replicas
        return [f"{self.folder}/replicas/{index}-{n}.tsv" for n in range(count)]

    @property
    def table(self) -> list[str]:
        return [
            f"{self.folder}/{name}"
            for name in ("table.json", "equilibrium.tsv", "autocovariance.tsv")
        ]

    @property
    def grid(self) -> list[tuple[int, float]]:
        """The steps and the duration of every cell. With no duration stated, it is infinite."""
        return sorted(product(self.study.steps, self.study.durations or [math.inf]))

    def in_cells(self, name: str, cells: Iterable[tuple[int, float]] | None = None) -> list[str]:
        """Return the path of the file `name` in each cell, by default in those of the grid."""
        names = [
            f"{steps}x{repr(float(time)).removesuffix('.0')}"
            for steps, time in (cells or self.grid)
        ]
        return [f"{self.folder}/cells/{cell}/{name}" for cell in dict.fromkeys(names)]

    @property
    def has_exact_table(self) -> bool:
        """Whether it has an exactly solved table, beside the one that it samples."""
        return self.source.can_be_solved and self.source.is_sampled

    @property
    def kind(self) -> str:
        """What it is: a "series", "free energy", "own windows", "search" or "design".

        A search needs no table, and so serves a cycle too.
        """
        if self.series:
            return "series"
        if self.study.error is not None:
            return "own windows" if self.source.window_files else "free energy"
        return "search" if self.source.has_objective or self.source.cycle else "design"

    @property
    def loop_method(self) -> str | None:
        """The method by which the loop finds its free energy, if it does."""
        return self.study.method if self.kind == "free energy" else None

    @property
    def is_raced(self) -> bool:
        """Whether its designs are compared on driven runs, since no exact solver can."""
        return self.source.can_be_driven and not self.source.can_be_solved

    @property
    def modules(self) -> list[str]:
        """Those of its sources and methods, which jobs load by name."""
        sources = self.series.sources.values() if self.series else [self.source]
        methods = [
            kind for name, kind in METHODS.items() if self.series or name == self.loop_method
        ]
        own = {type(source).__module__ for source in sources}
        return sorted(own | {kind.partition(":")[0] for kind in methods})

    @property
    def results(self) -> list[str]:
        """The final files, in the order that the report shows them."""
        if self.series:
            own = (f"{name}.tsv" for name in ("edges", "nodes", "legs", "cycles"))
            return self._in_folder("network.png", "summary.json", *own)
        if self.kind == "own windows" or self.loop_method == "windows":
            return self._in_folder("free_energy.png", "summary.json", "states.tsv", "plan.tsv")
        if self.loop_method == "switches":
            return self._in_folder("free_energy.png", "summary.json", "rounds.tsv", "protocol.tsv")
        if self.loop_method:
            return self._in_folder("free_energy.png", "summary.json", "rounds.tsv")
        designs = self.in_cells("design.png") + self.in_cells("summary.json")
        if self.kind == "search":
            return designs + self.in_cells("protocol.tsv")
        tables = self._in_folder(
            "work.tsv", "protocols.tsv", "equilibrium.tsv", "autocovariance.tsv"
        )
        if self.name == PAPER:
            figures = self._in_folder(*(f"figures/figure{number}.png" for number in range(1, 11)))
            more = self._in_folder("figures/diagnostics.png", "claims.tsv", "motor.tsv")
            return figures + more + tables
        if len(self.grid) > 1:
            designs += self._in_folder("figures/work.png")
        return designs + self._in_folder("figures/diagnostics.png") + tables

    def _in_folder(self, *names: str) -> list[str]:
        return [f"{self.folder}/{name}" for name in names]


class WorkflowRun:
    """One run of the workflow: the checked config, and every study that it names."""

    def __init__(
        self, config: Mapping[str, Any], schema_file: Path, check_sources: bool = True
    ) -> None:
        schema = json.loads(schema_file.read_text(encoding="utf-8"))
        schema["properties"]["sampling"] = SCHEMA["properties"]["sampling"]
        with blame("config"):
            self.config = validate_keys(config, schema)
        paper, seed = self.config["paper"], self.config["seed"]
        sampling = Sampling(**self.config["sampling"])
        grid = tuple(paper["steps_per_period"]), tuple(paper["step_durations"])
        source = PeriodicTrap.of(paper_statement(paper), sampling)
        self.paper = StudyFiles(PAPER, Study("config: paper", source, *grid, seed, sampling))
        self.keep_runs: bool = self.config.pop("keep_runs", False)
        self.engines: dict[str, str | None] = {}  # by study, once its system has been asked
        self.captions: dict[str, str] = {}  # of the files that the user's own rules add, by path
        self.studies = {PAPER: self.paper}
        for path in map(Path, self.config["studies"]):
            self.studies[path.stem] = self._checked_study(
                path, read_study(path, None, seed, sampling), check_sources
            )

    def __getitem__(self, wildcards: Any) -> StudyFiles:
        """Return the study that a job's wildcards name."""
        return self.studies[wildcards.study]

    @property
    def paper_system(self) -> dict[str, float]:
        """The config's numbers for the paper's system, without its grids."""
        return {
            k: value for k, value in self.config["paper"].items() if not isinstance(value, list)
        }

    @property
    def own(self) -> list[StudyFiles]:
        """The user's own studies, which are all but the paper's."""
        return [study for name, study in self.studies.items() if name != PAPER]

    @property
    def results(self) -> list[str]:
        return [path for study in self.studies.values() for path in study.results] + [
            *self.captions
        ]

    @property
    def continuum_cells(self) -> list[tuple[int, float]]:
        """Figure 5's cells, in which ever more steps approach the continuous protocol."""
        return [
            (steps, CONTINUUM_STEP_DURATION) for steps in self.config["paper"]["continuum_steps"]
        ]

    @property
    def claim_cells(self) -> list[tuple[int, float]]:
        """Every cell that the tests of the paper's claims need."""
        return [*self.paper.grid, *self.continuum_cells, *CLAIM_CELLS]

    @property
    def example_cell(self) -> list[tuple[int, float]]:
        """A list of one cell: Figure 7's, or the nearest to it that the grid has."""

        def distance(cell: tuple[int, float]) -> float:
            return sum(
                abs(math.log(ours / wanted))
                for ours, wanted in zip(cell, TRUE_WORK_CELL, strict=True)
            )

        return [min(self.paper.grid, key=distance)]

    def _checked_study(self, path: Path, study: Study, check_source: bool) -> StudyFiles:
        """Return a user's study with its files. Raise InputError if the workflow cannot run it."""
        series = None
        with blame(path):
            if path.stem.casefold() in map(str.casefold, self.studies):
                raise InputError(f"results/{path.stem} belongs to another study; rename the file")
            if not path.stem.isprintable() or not path.stem.strip("."):
                raise InputError("its name cannot be that of a folder; rename the file")
            if study.method == "series":
                from discrete_control.workflow.lanes import SeriesRun

                series = SeriesRun(path.stem, study)
            elif study.error is not None and study.source.window_files:
                pass  # they are read as they are
            elif study.error is not None:
                from discrete_control.free_energies.opening import check_study

                check_study(study)
            else:
                study.source.require_duration(bool(study.durations))
                if not study.steps:
                    raise InputError("steps: missing; give a number or a list")
            if check_source:
                study.source.check()
        for name in (path.name, *study.source.files, *study.source.window_paths):
            if re.search("[{}]|<.*>", name):
                raise InputError(f"{name}: Snakemake expands {{…}} and <…> in a path; rename it")
        return StudyFiles(path.stem, study, series)

"""What the Snakefile needs to know: the studies, their files, and each job's settings."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame
from discrete_control.readers.sheets import Entry, list_files
from discrete_control.readers.studies import read_study
from discrete_control.schema import validated
from discrete_control.system.paper import (
    CLAIM_CELLS,
    CONTINUUM_STEP_DURATION,
    TRUE_WORK_CELL,
    paper_source,
)
from discrete_control.system.study import SCHEMA, DataSource, ModelSource, Sampling, Study

PAPER = "paper"


@dataclass(frozen=True)
class StudyFiles:
    """One study as the rules see it."""

    name: str
    study: Study

    @property
    def folder(self) -> str:
        return f"results/{self.name}"

    @property
    def is_model(self) -> bool:
        return isinstance(self.study.source, ModelSource)

    @property
    def is_table(self) -> bool:
        return isinstance(self.study.source, DataSource) and self.study.source.is_table

    @property
    def is_solvable(self) -> bool:
        return isinstance(self.study.source, ModelSource) and not self.study.source.inertia

    @cached_property
    def entries(self) -> list[Entry]:
        return list_files(self.study.source) if isinstance(self.study.source, DataSource) else []

    @property
    def source(self) -> str:
        """As JSON, without what only later jobs need."""
        stored = asdict(self.study.source)
        return json.dumps(
            stored if self.is_model else {key: stored[key] for key in ("reading", "start", "end")}
        )

    def reading(self, index: int) -> str:
        """What the job for one data file needs, as JSON."""
        assert isinstance(self.study.source, DataSource)
        return json.dumps(
            {"entry": asdict(self.entries[index]), "reading": asdict(self.study.source.reading)}
        )

    @property
    def tables(self) -> list[str]:
        """Each ready table's entry, as JSON."""
        return [json.dumps(asdict(entry)) for entry in self.entries if self.is_table]

    @property
    def plan(self) -> list[str]:
        return [f"{self.folder}/plan.json"] if self.is_model else []

    @property
    def windows(self) -> list[str]:
        source = self.study.source
        if isinstance(source, ModelSource):
            count, suffix = self.study.sampling.mesh_points ** len(source.controls), "tsv"
        else:
            count, suffix = 0 if source.is_table else len(self.entries), "npz"
        return [f"{self.folder}/windows/{index:03}.{suffix}" for index in range(count)]

    def replicas(self, index: str) -> list[str]:
        return [
            f"{self.folder}/replicas/{index}-{n}.tsv" for n in range(self.study.sampling.replicas)
        ]

    @property
    def table(self) -> list[str]:
        return [
            f"{self.folder}/{name}"
            for name in ("table.json", "equilibrium.tsv", "autocovariance.tsv")
        ]

    @property
    def grid(self) -> list[tuple[int, float]]:
        return sorted(product(self.study.steps, self.study.durations or [math.inf]))

    def in_cells(self, name: str, cells: Iterable[tuple[int, float]] | None = None) -> list[str]:
        """That file in each of the cells, by default those of the grid."""
        names = [
            f"{steps}x{repr(float(time)).removesuffix('.0')}"
            for steps, time in (cells or self.grid)
        ]
        return [f"{self.folder}/cells/{cell}/{name}" for cell in dict.fromkeys(names)]

    @property
    def results(self) -> list[str]:
        """The final files, in the order that the report shows them."""
        if self.name == PAPER:
            figures, others = (
                [f"figures/figure{number}.png" for number in range(1, 8)],
                ["claims.tsv"],
            )
        else:
            figures, others = ["figures/work.png"] * (len(self.grid) > 1), []
        shared = [
            "figures/diagnostics.png",
            *others,
            "work.tsv",
            "protocols.tsv",
            "equilibrium.tsv",
            "autocovariance.tsv",
        ]
        designs = (
            []
            if self.name == PAPER
            else self.in_cells("design.png") + self.in_cells("summary.json")
        )
        return designs + [f"{self.folder}/{name}" for name in figures + shared]


class Run:
    """The checked config, and every study that it names."""

    def __init__(
        self, config: Mapping[str, Any], schema_file: Path, check_models: bool = True
    ) -> None:
        schema = json.loads(schema_file.read_text(encoding="utf-8"))
        schema["properties"]["sampling"] = SCHEMA["properties"]["sampling"]
        with blame("config"):
            self.config = validated(config, schema)
        paper, seed = self.config["paper"], self.config["seed"]
        sampling = Sampling(**self.config["sampling"])
        grid = tuple(paper["steps_per_period"]), tuple(paper["step_durations"])
        self.paper = StudyFiles(
            PAPER, Study("config: paper", paper_source(paper), *grid, seed, sampling)
        )
        self.studies = {PAPER: self.paper}
        for path in map(Path, self.config["studies"]):
            self.studies[path.stem] = self._own_study(
                path, read_study(path, None, seed, sampling), check_models
            )

    def __getitem__(self, wildcards: Any) -> StudyFiles:
        return self.studies[wildcards.study]

    @property
    def own(self) -> list[StudyFiles]:
        return [study for name, study in self.studies.items() if name != PAPER]

    @property
    def results(self) -> list[str]:
        return [path for study in self.studies.values() for path in study.results]

    @property
    def continuum_cells(self) -> list[tuple[int, float]]:
        return [
            (steps, CONTINUUM_STEP_DURATION) for steps in self.config["paper"]["continuum_steps"]
        ]

    @property
    def claim_cells(self) -> list[tuple[int, float]]:
        return [*self.paper.grid, *self.continuum_cells, *CLAIM_CELLS]

    @property
    def example_cell(self) -> list[tuple[int, float]]:
        """Figure 7's cell, or the nearest that the grid has."""

        def distance(cell: tuple[int, float]) -> float:
            return sum(
                abs(math.log(ours / wanted))
                for ours, wanted in zip(cell, TRUE_WORK_CELL, strict=True)
            )

        return [min(self.paper.grid, key=distance)]

    def _own_study(self, path: Path, study: Study, check_model: bool) -> StudyFiles:
        with blame(path):
            if path.stem.casefold() in map(str.casefold, self.studies):
                raise InputError(f"results/{path.stem} belongs to another study; rename the file")
            if not path.stem.isprintable() or not path.stem.strip("."):
                raise InputError("its name cannot be that of a folder; rename the file")
            if not study.steps:
                raise InputError("steps: missing; give a number or a list")
            if check_model and isinstance(study.source, ModelSource):
                from discrete_control.autocovariance.planning import checked_model  # imports sympy

                checked_model(study.source)
        files = StudyFiles(path.stem, study)
        for name in (path.name, *(entry.path for entry in files.entries)):
            if re.search("[{}]|<.*>", name):
                raise InputError(f"{name}: Snakemake expands {{…}} and <…> in a path; rename it")
        return files

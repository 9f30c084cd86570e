import os
import re
import shlex
import sys

# In a checkout the library lies beside the scripts. In an installed package it is on the path.
sys.path.insert(0, str(ROOT / "scripts"))

from discrete_control.errors import InputError
from discrete_control.interface import announcements, resources
from discrete_control.interface.sources import source_files
from discrete_control.interface.workflow import Run
from discrete_control.system.paper import EXAMPLE_CELL

try:
    RUN = Run(config, ROOT / "workflow/schemas/config.schema.json", workflow.is_main_process)
except InputError as error:
    announcements.refuse([str(error)])

PAPER = RUN.paper
ENVIRONMENT = str(ROOT / "envs/environment.yaml")

# Jobs use Snakemake's own interpreter, unless each gets its conda environment.
methods = {method.name for method in workflow.deployment_settings.deployment_method}
os.environ.update(PYTHON="python" if "CONDA" in methods else sys.executable)
# Snakemake pastes this into its cluster scripts unquoted, which fails if the path has a space.
sys.executable = shlex.quote(sys.executable)


wildcard_constraints:
    study="[^/]+",
    index=r"\d+",
    replica=r"\d+",
    cell=r"\d+x[^/]+",


def code(script):
    """The script and all that it imports, so that a change to any of it reruns the rule."""
    return source_files(ROOT / "scripts" / f"{script}.py")


def studies_where(condition):
    """A wildcard constraint that matches only those studies."""
    names = [re.escape(name) for name, study in RUN.studies.items() if condition(study)]
    return "|".join(names) or "(?!)"


def figure_files(stem):
    return {suffix: f"{stem}.{suffix}" for suffix in ("png", "pdf", "tsv")}


def study_folder(wildcards):
    return RUN[wildcards].folder


def seed(wildcards):
    return RUN[wildcards].study.seed


def sampling(key):
    return lambda wildcards: getattr(RUN[wildcards].study.sampling, key)


def brief(wildcards, attempt):
    return resources.minutes(60, attempt)


def table_memory(wildcards, attempt):
    study = RUN.studies[wildcards.get("study", PAPER.name)]
    return resources.table_megabytes(len(study.windows), attempt)


def cell_time(wildcards, attempt):
    return resources.minutes(resources.cell_seconds(RUN[wildcards].study, wildcards.cell), attempt)


def simulation_time(wildcards, attempt):
    return resources.minutes(resources.simulation_seconds(RUN[wildcards].study), attempt)

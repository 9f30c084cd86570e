import functools
import importlib.util
import itertools
import json
import re
import sys

# What a job would import by itself. In a checkout, the library beside the scripts goes first.
INSTALLED = importlib.util.find_spec("discrete_control")
sys.path.insert(0, str(ROOT / "scripts"))

from discrete_control.errors import InputError
from discrete_control.paper.system import EXAMPLE_CELL
from discrete_control.plain_data import pack
from discrete_control.workflow import announcements, asking, interpreter, kept_runs, locks
from discrete_control.workflow import resources, turns
from discrete_control.workflow.dependencies import source_files
from discrete_control.workflow.studies import WorkflowRun

USES_CONDA = "CONDA" in {method.name for method in workflow.deployment_settings.deployment_method}
try:
    RUN = WorkflowRun(
        config, ROOT / "workflow/schemas/config.schema.json", workflow.is_main_process
    )
    PYTHON = interpreter.python_command(ROOT, INSTALLED and INSTALLED.origin, USES_CONDA)
except InputError as error:
    announcements.refuse([str(error)])

PAPER = RUN.paper
PLAN = "results/{study}/plan.json"
TABLE = [
    "results/{study}/table.json",
    "results/{study}/equilibrium.tsv",
    "results/{study}/autocovariance.tsv",
]
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
CAPTIONS = ROOT / "workflow/report/captions"
SEARCH_THREADS = 32  # at most; a generation has about that many trials

if workflow.is_main_process:
    locks.clear_dead_locks()
else:
    interpreter.quote_for_the_cluster()


wildcard_constraints:
    study="[^/]+",
    index=r"\d+",
    replica=r"\d+",
    round=r"\d+",
    start=r"\d+",
    turn=r"\d+",
    lane=r"\d+",
    cell=r"\d+x[^/]+",


# Inputs


def script(name, *modules):
    """Name the script and all that it imports, so that a change to any of it reruns the rule."""

    def files(wildcards):
        path, *imported = source_files(ROOT / "scripts" / name, *modules)
        return {"script": path, "imported": imported}

    return files


def script_and_source(name):
    """Also name the code of the study's source and method, which the script loads by name."""
    return lambda wildcards: script(name, *RUN[wildcards].modules)(wildcards)


def of_study(function):
    return lambda wildcards: function(RUN[wildcards])


def study_file(wildcards):
    """An edit alone reruns nothing. Each rule lists the keys that it depends on as params."""
    return ancient(RUN[wildcards].study.label)


def window_file(wildcards):
    return RUN[wildcards].source.window_files[int(wildcards.index)]


def race_if_needed(wildcards):
    if not RUN[wildcards].is_raced:
        return {}
    start = turns.Start(wildcards.study, wildcards.cell)
    return {"race": start.loop, "last_turn": last_turn_of(start)}


def schedules(wildcards):
    """Name every schedule of the user's designs, which is known once their tables are."""
    designs = [study for study in RUN.own if study.kind == "design"]
    lists = [checkpoints.list_schedules.get(study=study.name).output.out for study in designs]
    return [
        path
        for study, listed in zip(designs, lists)
        for name in json.loads(Path(listed).read_text())
        for path in study.in_cells(name)
    ]


def is_real_run():
    """Tell whether jobs will run. A dry run, a report or a drawing of the jobs changes nothing."""
    is_executing = workflow.is_main_process and workflow.execution_settings is not None
    return is_executing and not workflow.dryrun and not workflow.touch


@functools.cache
def start_of(name):
    """Begin a free energy's loop, once in a run. This asks its system, so it waits until needed."""
    study = RUN.studies[name].study
    if not is_real_run():
        return turns.expected_start(name, study)
    code = source_files(ROOT / "scripts/free_energy/conclude.py", *RUN.studies[name].modules)
    start = turns.begin(name, study, RUN.studies[name].results, code, RUN.keep_runs)
    RUN.engines[name] = start.settings().get("engine")
    return start


def loop_if_begun(wildcards):
    start = turns.Start(wildcards.study, wildcards.get("start") or start_of(wildcards.study).number)
    return start.loop if start.is_race or Path(start.loop).exists() else []


def last_turn_of(start):
    """Ask for one turn after another, until one finds that no job is missing."""
    for turn in itertools.count(1):
        checkpoints.plan_round.get(study=start.study, start=start.number, turn=turn)
        if not start.jobs(turn):
            return start.note(turn)


def last_turns():
    """Ask for the end of every loop, so that a dry run shows a new error or budget too."""
    names = [study.name for study in RUN.own if study.kind == "free energy"]
    lanes = [last_turns_of_lanes(study.name) for study in RUN.own if study.series]
    return [lambda wildcards, name=name: last_turn_of(start_of(name)) for name in names] + sum(
        lanes, []
    )


def receipts_of_the_turn_before(wildcards):
    start, turn = turns.Start(wildcards.study, wildcards.start), int(wildcards.turn) - 1
    if not turn:
        return []
    checkpoints.plan_round.get(study=start.study, start=start.number, turn=turn)
    return start.receipts(turn, start.jobs(turn))


def receipts_that_it_waits_for(wildcards):
    start, job = turns.Start(wildcards.study, wildcards.start), f"{wildcards.round}/{wildcards.job}"
    return start.receipts(wildcards.turn, start.jobs(wildcards.turn)[job])


@functools.cache
def label_of(name):
    """Return the label of a design's engine and system, once in a run, or nothing without one."""
    study = RUN.studies[name].study
    if not study.source.is_external:
        return ""
    label, RUN.engines[name] = asking.system_label(name, study, is_real_run(), RUN.keep_runs)
    return label


def simulation_inputs(name):
    """Name the script and the plan, unless an engine simulates: no change of ours reruns that."""

    def files(wildcards):
        if label_of(wildcards.study):
            return {"script": ancient(str(ROOT / "scripts" / name))}
        return script_and_source(name)(wildcards) | {"plan": RUN[wildcards].plan}

    return files


# Outputs


def studies_where(condition):
    """Return a wildcard constraint that matches only those studies."""
    names = [re.escape(name) for name, study in RUN.studies.items() if condition(study)]
    return "|".join(names) or "(?!)"


def reported_table(path):
    return report(path, category="Tables", subcategory="{study}")


def reported_figure(path, caption_name=None):
    caption, study = CAPTIONS / f"{caption_name or Path(path).stem}.rst", Path(path).parts[1]
    return report(path, caption=str(caption), category="Figures", subcategory=study)


def add_to_report(path, caption=""):
    """Have `all` make a PNG or TSV file under results/STUDY/, and the report show it."""
    RUN.captions[str(path)] = caption


def figure_files(stem):
    return {"png": reported_figure(f"{stem}.png"), "pdf": f"{stem}.pdf", "tsv": f"{stem}.tsv"}


# Params


def python(wildcards, input):
    """It takes `input` so that Snakemake does not rerun a job when only this has changed."""
    return PYTHON


def script_alone(name):
    """As with `python`, no change to this script, or to where it lies, reruns a job."""
    return lambda wildcards, input: ROOT / "scripts" / name


def loop_settings(wildcards):
    return turns.Start(wildcards.study, wildcards.start).loop


def simulation_plan(wildcards, input):
    return input.get("plan") or asking.engine_plan(wildcards.study)


def system(wildcards):
    return label_of(wildcards.study)


def request(wildcards):
    source = RUN[wildcards].source
    return kept_runs.request(source) if source.is_external else ""


def keep_runs(wildcards, input):
    return "yes" if RUN.keep_runs else ""


def seed(wildcards):
    return RUN[wildcards].study.seed


def optional(key):
    return lambda wildcards: getattr(RUN[wildcards].study, key) or ""


def sampling(key):
    return lambda wildcards: getattr(RUN[wildcards].study.sampling, key)


def config_sampling(wildcards, input):
    """What a study inherits. As with `python`, a change to this alone reruns nothing."""
    return key_values(RUN.config["sampling"])


def units(wildcards):
    return key_values(RUN[wildcards].study.units)


def key_values(settings):
    return [f"{key}={value}" for key, value in settings.items()]


# Resources


def brief(wildcards, attempt):
    return resources.minutes(60, attempt)


def table_memory(wildcards, attempt):
    study = RUN.studies[wildcards.get("study", PAPER.name)]
    return resources.table_megabytes(len(study.windows), attempt)


def reading_memory(wildcards, input, attempt):
    return resources.reading_megabytes(input.size_mb, attempt)


def cell_time(wildcards, attempt):
    periods = RUN.config["paper"]["periods"] if wildcards.study == PAPER.name else 1
    steps, runs = periods * int(wildcards.cell.split("x")[0]), sampling("trajectories")(wildcards)
    return resources.minutes(resources.cell_seconds(steps, runs), attempt)


def grid_time(wildcards, attempt):
    """For a job that optimizes every cell of the paper's grid once."""
    periods = RUN.config["paper"]["periods"]
    return resources.minutes(sum(periods * steps for steps, _ in PAPER.grid) / 4, attempt)


def simulation_time(wildcards, attempt):
    seconds = resources.simulation_seconds(sampling("max_steps")(wildcards))
    return resources.minutes(seconds, attempt)


def simulated(wildcards):
    return RUN[wildcards].source_of(wildcards.get("leg"))


def engine_time(wildcards, attempt):
    if simulated(wildcards).is_external:
        return attempt * resources.EXTERNAL_MINUTES
    return resources.minutes(resources.simulation_seconds(4e10), attempt)


def engine_memory(wildcards, attempt):
    return attempt * resources.ENGINE_MEGABYTES


def engine_cores(wildcards):
    return simulated(wildcards).needs.cores


def engine_need(key):
    return lambda wildcards: resources.of_hardware(simulated(wildcards).needs).get(key)


ENGINE_RESOURCES = {"mem_mb": engine_memory, "runtime": engine_time}
ENGINE_RESOURCES |= {key: engine_need(key) for key in resources.HARDWARE_KEYS}

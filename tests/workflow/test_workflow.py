"""The workflow from end to end, in a copy of the project whose path has a space."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager

import pytest

from discrete_control import design, free_energy
from discrete_control.storage import read_json, read_rows, select
from known import ROOT, STIFFENING_TRAP, write_trap_table, write_trap_windows

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("workflow")]

MODEL = "own &trap; $x 'é'"
STUDIES = {
    MODEL: """
energy: 2*(x - shift)^2 + x^4
controls: {shift: {start: 1, end: -1}}
steps: [3, 4]
duration: 1
sampling: {mesh_points: 4, replicas: 2}
""",
    "series": "{windows: data/sheet.dat, steps: 4, duration: 2}",
    "table": "{autocovariance: data/table.tsv, steps: 4}",
    "driven": """
simulator: trap.py
controls: {k: {start: 1, end: 30}}
steps: 6
duration: 3
sampling: {mesh_points: 4, frames: 2000, trajectories: 200, batches: 2}
""",
    "rounds": """
simulator: trap.py
controls: {k: {start: 1, end: 30}}
steps: 20
duration: 1
error: 0.15
sampling: {batches: 1}
""",
    "turning": "{energy: 2*(x - c)^2, controls: {c: {start: 0, end: 1}}, cycle: {x: 1}, "
    "substeps: 1, steps: 1, duration: 1}",
    "searched": "{simulator: bowl.py, controls: {c: {start: 0, end: 1}}, steps: 2, duration: 1}",
}
FIGURES = {f"figure{number}" for number in range(1, 11)}
ENGINE_JOBS = {"sample_engine", "drive", "drive_batch", "extend_starts"}
DRAWING = FIGURES | {"draw_design", "draw_diagnostics", "draw_grid"}


def command(project, *words):
    start = [sys.executable, "-m", "snakemake", "--snakefile", project / "Snakefile", *words]
    return [*start, "--configfile", ROOT / "tests/small.yaml", project / "own.yaml"]


def snakemake(project, *words):
    return subprocess.run(command(project, *words), cwd=project, capture_output=True, text=True)


def pending(project, *words):
    """How many jobs of each rule a run would start."""
    done = snakemake(project, "all", "--dry-run", *words)
    assert done.returncode == 0, done.stderr
    counts = dict(re.findall(r"(?m)^(\w+) +(\d+)$", done.stdout))
    return {rule: int(count) for rule, count in counts.items() if rule not in ("all", "total")}


@contextmanager
def edited(path, addition="\n# changed\n"):
    before, times = path.read_bytes(), path.stat()
    path.write_bytes(before + addition.encode())
    try:
        yield
    finally:
        path.write_bytes(before)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


@contextmanager
def missing(path):
    aside = path.rename(path.with_name("aside"))
    try:
        yield
    finally:
        aside.rename(path)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a project")
    for name in ("scripts", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, folder)
    write_trap_windows(folder / "data")
    write_trap_table(folder / "data/table.tsv")
    (folder / "trap.py").write_text(STIFFENING_TRAP)
    (folder / "bowl.py").write_text("def objective(points, *_): return (points[1] - 0.8) ** 2")
    (folder / "neighbor.py").write_text("DIFFUSION = 1.0")
    for name, text in STUDIES.items():
        (folder / f"{name}.yaml").write_text(text)
    (folder / "own.yaml").write_text(
        "studies:\n" + "".join(f'- "{name}.yaml"\n' for name in STUDIES)
    )
    done = snakemake(folder, "all", "report", "--cores", "2")
    assert done.returncode == 0, done.stderr[-3000:]
    assert f"Figures: {folder / 'results/paper/figures'}" in done.stdout
    return folder


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("paper/autocovariance", "lambda lag autocovariance autocovariance_error"),
        ("paper/equilibrium", "lambda mean_force variance relaxation_time friction friction_error"),
        ("paper/protocols", "steps_per_period step_duration cost scheme index lambda dwell"),
        ("paper/work", "steps_per_period step_duration cost scheme predicted exact simulated"),
        ("paper/claims", "claim measured criterion verdict"),
        (f"{MODEL}/protocols", "steps duration cost scheme index shift dwell"),
        ("series/work", "steps duration cost scheme predicted exact simulated"),
    ],
)
def test_tables_have_their_columns(project, name, columns):
    assert set(columns.split()) <= set(read_rows(project / f"results/{name}.tsv")[0])


def test_the_papers_optimum_loses_where_ours_wins(project):
    rows = read_rows(project / "results/paper/work.tsv")
    work = {(row["cost"], row["scheme"]): row["exact"] for row in rows}
    assert work["exact", "full"] < work["finite_step", "full"] < work["exact", "naive"]
    assert work["linear_response", "full"] > work["linear_response", "naive"]
    assert all(abs(row["simulated"] - row["exact"]) < 4 * row["simulated_error"] for row in rows)
    assert len(read_rows(project / "results/paper/claims.tsv")) == 11


def test_a_cycle_and_the_papers_motor_are_solved(project):
    found = read_json(project / "results/turning/cells/1x1/summary.json")
    assert found["total_work"] == pytest.approx(4 * (0.5 + 1 / 4), rel=1e-6)
    clock, few, one = read_rows(project / "results/paper/motor.tsv")
    assert clock["naive"] < few["naive"] < one["naive"]
    assert one["optimal"] < one["designed_for_a_clock"] < one["naive"]


def test_the_report_opens_with_the_findings_and_takes_a_figure_of_the_users(project):
    rules = f"rules={ROOT / 'examples/own_rule/longest_dwell.smk'}"
    done = snakemake(project, "report", "--cores", "2", "--config", rules)
    assert done.returncode == 0, done.stderr[-3000:]
    page = (project / "results/report.html").read_text()
    assert page.index("The true optimum saves") < page.index("<th>verdict") < page.index("<img")
    assert "The longest dwell of each exact optimum." in page


def test_own_studies_get_a_design(project):
    summaries = [
        read_json(project / f"results/{cell}/summary.json")
        for cell in (f"{MODEL}/cells/4x1", "series/cells/4x2", "table/cells/4xinf")
    ]
    assert [each["cost"] for each in summaries] == ["exact", "memory", "relative_entropy"]
    (row,) = select(
        read_rows(project / f"results/{MODEL}/work.tsv"), steps=4, cost="exact", scheme="full"
    )
    assert row["exact"] == pytest.approx(summaries[0]["verified_work"])


def test_a_simulator_gets_the_commands_design_and_keeps_its_finished_batches(project):
    cell = project / "results/driven/cells/6x3"
    assert read_json(cell / "summary.json") == design(project / "driven.yaml").summary
    assert (cell / "schedule.reverse.tsv").exists()
    with edited(project / "neighbor.py"):
        assert not ENGINE_JOBS & set(pending(project))
    with edited(project / "neighbor.py", "\nDIFFUSION = 2.0"):
        assert pending(project)["sample_engine"] == 4


def test_a_race_that_is_begun_again_drives_only_what_is_missing(project, tmp_path):
    for name in "trap.py", "neighbor.py", "driven.yaml":
        shutil.copy(project / name, tmp_path)
    shutil.copytree(project / "results/driven", tmp_path / "results/driven")
    cell = "results/driven/cells/6x3"
    shutil.rmtree(tmp_path / cell)
    lost, *kept = tmp_path.glob("results/driven/races/6x3-*/*/*.npz")
    lost.unlink()
    times = [path.stat().st_mtime_ns for path in kept]
    words = ["-m", "snakemake", "-s", project / "Snakefile", f"{cell}/summary.json", "--cores", "2"]
    words += ["--configfile", ROOT / "tests/small.yaml", "--config", "studies=[driven.yaml]"]
    done = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert len(list(tmp_path.glob("logs/driven/turns/6x3/*/*/*.done"))) == 1
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == times
    assert read_json(tmp_path / cell / "summary.json") == read_json(project / cell / "summary.json")


def test_a_free_energy_is_the_commands_and_a_smaller_error_goes_on(project):
    found, study = read_json(project / "results/rounds/summary.json"), project / "rounds.yaml"
    assert found == free_energy(study).summary
    with edited(study, "budget: 1e6"):
        assert set(pending(project)) == {"plan_round", "free_energy"}


def test_an_objective_is_searched(project):
    rows = read_rows(project / "results/searched/cells/2x1/protocol.tsv")
    assert rows[1]["c"] == pytest.approx(0.8, abs=0.01)


def test_the_printed_command_shows_its_script_and_reruns_the_job(project):
    window = project / "results/paper/windows/001.tsv"
    said = snakemake(project, "results/paper/windows/001.tsv", "--force", "-n", "-p").stdout
    (line,) = re.findall(r"(?m)^Shell command: (.*)$", said)
    assert "scripts/sampling/simulate.py' --plan results/paper/plan.json --index 001 " in line
    expected = window.read_bytes()
    with edited(window):
        subprocess.run(line, shell=True, check=True, cwd=project, env={})
        assert window.read_bytes() == expected


def test_snakemakes_own_report_holds_the_figures_with_captions(project, tmp_path):
    assert snakemake(project, "paper", "--report", tmp_path / "report.zip").returncode == 0
    with zipfile.ZipFile(tmp_path / "report.zip") as archive:
        names, page = archive.namelist(), archive.read("report/report.html").decode()
    assert {"figure1.png", "claims.tsv"} <= {name.rpartition("/")[2] for name in names}
    assert "A harmonic trap moved in equal steps" in page


def test_figures_have_numbers_and_no_timestamps(project):
    for name in FIGURES | {"diagnostics"}:
        stem = project / "results/paper/figures" / name
        assert read_rows(stem.with_suffix(".tsv"))
        assert b"CreationDate" not in stem.with_suffix(".pdf").read_bytes()
        assert b"tIME" not in stem.with_suffix(".png").read_bytes()[:1000]


def test_the_report_is_offline_and_keeps_names_as_text(project):
    page = (project / "results/report.html").read_text()
    assert page.count("data:image/png") == len(list(project.glob("results/**/*.png")))
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "own &amp;trap" in page
    assert "&trap" not in page
    assert read_json(project / "results/run.json")["versions"]["numba"] in page


def test_a_job_reruns_by_hand_from_its_log(project):
    window = project / f"results/{MODEL}/replicas/001-1.tsv"
    line = (project / f"logs/{MODEL}/simulate/001-1.log").read_text().splitlines()[0]
    expected = window.read_bytes()
    with edited(window):
        subprocess.run(line, shell=True, check=True, capture_output=True)
        assert window.read_bytes() == expected


def test_a_deleted_schedule_is_written_again(project):
    with missing(project / "results/series/cells/4x2/schedule.plumed.dat"):
        assert pending(project) == {"schedule": 1}


def test_a_change_to_a_reader_reruns_no_simulation(project):
    with edited(project / "scripts/discrete_control/files/windows/gromacs.py"):
        jobs = pending(project)
    assert jobs["read_window"] == 4
    assert not {"simulate", "simulate_replica", *ENGINE_JOBS} & set(jobs)


def test_a_second_run_does_nothing(project):
    assert pending(project) == {}


def test_a_new_cell_runs_alone(project):
    jobs = pending(project, "--config", "paper={step_durations: [1, 3]}")
    assert (jobs["optimize"], jobs["compare"]) == (1, 1)
    assert set(jobs) - {"optimize", "compare"} == {
        "collect",
        "claims",
        "figure4",
        "figure6",
        "figure8",
        "motor",
        "without_noise",
        "draw_diagnostics",
    }


def test_a_new_barrier_reruns_the_paper_only(project):
    jobs = pending(project, "--config", "paper={barrier: 3e0}")
    assert (jobs["simulate"], jobs["collect"]) == (8, 1)
    assert not {"figure1", "simulate_replica", "read_window"} & set(jobs)


def test_a_new_seed_reruns_what_is_random(project):
    jobs = pending(project, "--config", "seed=2")
    assert (jobs["simulate"], jobs["simulate_replica"]) == (8, 8)
    assert not {"figure1", "plan", "read_window"} & set(jobs)


def test_a_changed_data_file_reruns_its_window(project):
    with edited(project / "data/w2.csv"):
        jobs = pending(project)
    assert (jobs["read_window"], jobs["aggregate"], jobs["design"]) == (1, 1, 1)
    assert not FIGURES & set(jobs)


def test_a_changed_kernel_reruns_the_simulations_with_new_machine_code(project):
    line = (project / "logs/paper/simulate/000.log").read_text().splitlines()[0]
    window, streams = (
        project / "results/paper/windows/000.tsv",
        project / "scripts/discrete_control/dynamics/langevin/random_streams.py",
    )
    before = window.read_bytes()
    # The kernel lies in another file, which numba's own cache would not connect with this one.
    with edited(streams, "\n_rotate = lambda words, _: (words << 9) | (words >> 23)\n"):
        assert pending(project)["simulate"] == 8
        with edited(window, ""):
            subprocess.run(line, shell=True, check=True, capture_output=True)
            assert window.read_bytes() != before


def test_a_change_to_plotting_reruns_figures_only(project):
    with edited(project / "scripts/discrete_control/plots/style.py"):
        assert set(pending(project)) == DRAWING | {"search", "free_energy"}


def test_a_new_version_of_a_dependency_reruns_what_it_could_change(project, tmp_path):
    def after_upgrading(package):
        (folder := tmp_path / package / f"{package}-99.dist-info").mkdir(parents=True)
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: 99\n")
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(folder.parent))
            return set(pending(project))

    assert after_upgrading("matplotlib") == DRAWING | {"search", "free_energy"}
    assert {"simulate", "read_window", "compare"} <= after_upgrading("numpy")
    assert not ENGINE_JOBS & (after_upgrading("sympy") | after_upgrading("scipy"))


def test_a_run_killed_at_ten_moments_resumes_by_the_same_command(project, tmp_path):
    (tmp_path / "none.yaml").write_text("studies: []")
    words = [*command(project, "results/paper/work.tsv", "--cores", "1"), tmp_path / "none.yaml"]
    generator, kills = random.Random(1), 0

    def started():
        return {log: log.stat().st_mtime_ns for log in tmp_path.glob("logs/paper/**/*.log")}

    while kills < 10:
        before = started()
        with subprocess.Popen(
            words, cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True
        ) as run:
            # Some jobs on, since a moment by the clock would mostly fall in Snakemake's start.
            jobs = generator.choice([1, 2, 2, 3])
            while run.poll() is None and len(started().items() - before.items()) < jobs:
                time.sleep(0.01)
            time.sleep(generator.uniform(0, 0.2))
            if run.poll() is None:
                os.killpg(run.pid, signal.SIGKILL)
                kills += 1
        assert run.returncode in (0, -signal.SIGKILL)
        if not run.returncode:
            shutil.rmtree(tmp_path / "results")
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    tables = [path.relative_to(tmp_path) for path in tmp_path.glob("results/paper/**/*.*")]
    assert len(tables) > 15
    for table in tables:
        assert (tmp_path / table).read_bytes() == (project / table).read_bytes(), table


def test_the_command_ends_with_the_findings_in_a_few_lines(project):
    words = ["run", "all", "report", "--configfile", ROOT / "tests/small.yaml", "own.yaml"]
    done = subprocess.run(
        [sys.executable, "-m", "discrete_control", *words],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project / "scripts")},
        capture_output=True,
        text=True,
    )
    lines = done.stdout.splitlines()
    assert (done.returncode, len(lines) < 20) == (0, True), done.stdout + done.stderr
    assert len(done.stderr.splitlines()) <= 5, done.stderr  # the runs reused, and the progress
    assert lines[0].startswith("Of the paper's 10 claims")
    assert any(line.startswith("driven 6x3: saves") for line in lines)
    assert lines[-1] == f"Report:  {project / 'results/report.html'}"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("paper={barier: 1}", "config: paper.barier: unknown key (did you mean barrier?)"),
        (
            "paper={trap_stiffness: -1}",
            "config: paper.trap_stiffness: got -1; allowed: a number above 0",
        ),
        (
            "paper={step_durations: []}",
            "config: paper.step_durations: got []; allowed: a list of 1 to",
        ),
        ("studies=[absent.yaml]", "absent.yaml: no such file"),
    ],
)
def test_a_bad_config_gets_one_line_before_any_job(tmp_path, setting, message):
    words = [sys.executable, "-m", "discrete_control", "run", "--config", setting]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"error: {message}")
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_bad_data_found_by_a_job_is_named_at_the_end(tmp_path):
    write_trap_windows(tmp_path / "data", samples=100).with_name("w1.csv").write_text("")
    (tmp_path / "series.yaml").write_text(STUDIES["series"])
    words = [
        sys.executable,
        "-m",
        "discrete_control",
        "run",
        "studies",
        "--config",
        "studies=[series.yaml]",
    ]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("error: data/w1.csv: it is empty\n")

"""A whole turn in each real engine: ramps, `refine`, its schedule in the engine, `refine` again."""

import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from chain import ALCHEMY, KT, numbers
from discrete_control import InputError, Protocol, refine
from discrete_control.files.schedules.catalog import write_schedule
from discrete_control.files.schedules.schedule import Schedule

pytestmark = pytest.mark.engine

# A trap stiffens a hundredfold, so that an even ramp wastes most at its soft end.
SOFT, STIFF, RUNS, STEPS, TIME_STEP = 4, 400, 40, 2000, 0.005
FREE_ENERGY = math.log(STIFF / SOFT) / 2
WAYS = "", "reverse."


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*words, given=None):
    done = subprocess.run(words, input=given, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def dissipation(found):
    return (found.summary["forward_work"] + found.summary["reverse_work"]) / 2


def works(found):
    return np.array([row["work"] for row in found.run_works])


def planned(found, times):
    return np.interp(times, found.protocol.ramp_times, found.protocol.points[:, 0])


def assert_a_saving(first, second):
    assert first.saving > 0.3
    assert dissipation(second) < 0.7 * dissipation(first)
    error = second.summary["free_energy_error"]
    assert second.summary["free_energy"] == pytest.approx(FREE_ENERGY, abs=3 * error)


def in_plumed(name, blocks):
    generator, files = np.random.default_rng(len(name)), [[], []]
    for way, run in np.ndindex(2, RUNS):
        files[way].append(f"{name}-{way}-{run}.dat")
        Path("plumed.dat").write_text(
            "UNITS NATURAL\nd: DISTANCE ATOMS=1,2 COMPONENTS\nx: COMBINE ARG=d.x PERIODIC=NO\n"
            f"{blocks[way]}\nPRINT ARG=x,restraint.* FILE={files[way][-1]}\n"
        )
        start = generator.normal(0, (SOFT, STIFF)[way] ** -0.5)
        settings = (
            f"temperature 1\ntstep {TIME_STEP}\nfriction 0.5\ndimension 1\nnstep {STEPS + 1}\n"
        )
        settings += f"ipos {start}\nperiodic false\nidum {generator.integers(10**6)}\n"
        Path("input").write_text(settings)
        call("plumed", "--no-mpi", "pesmd", "input")
    return files


def test_plumed():
    ramp = "restraint: MOVINGRESTRAINT ARG=x STEP0=0 AT0=0 KAPPA0={} STEP1={} KAPPA1={}"
    even = in_plumed("even", [ramp.format(SOFT, STEPS, STIFF), ramp.format(STIFF, STEPS, SOFT)])
    first = refine(*even, energy_unit="kT", time_step=TIME_STEP, out="out")
    blocks = [Path(f"out/schedule.{way}plumed.dat").read_text() for way in WAYS]
    assert blocks[0].count(" AT") < 40
    files = in_plumed("refined", blocks)
    second = refine(*files, energy_unit="kT")
    assert_a_saving(first, second)
    names = Path(files[0][0]).read_text().split("\n")[0].split()[2:]
    run = dict(zip(names, np.loadtxt(files[0][0]).T, strict=True))
    assert run["restraint.x_kappa"] == pytest.approx(planned(first, run["time"]), abs=1e-3)
    by_hand = np.trapezoid(run["x"] ** 2 / 2, run["restraint.x_kappa"])
    assert works(second)[0] == pytest.approx(by_hand, abs=1e-3)


ONE_ATOM = f"""units lj
atom_modify map yes
region box block -20 20 -20 20 -20 20
create_box 1 box
create_atoms 1 single 0 0 0
mass 1 1
timestep {TIME_STEP}
fix move all nve
fix bath all langevin 1 1 0.5 1 tally yes
"""


def in_lammps(name, definitions):
    """Return the files, and each run's work by LAMMPS's own balance of energy and heat."""
    lines = [ONE_ATOM, "variable lambda equal 4", "variable pull atom -v_lambda*x"]
    lines += ["variable slope equal x[1]^2/2", "fix trap all addforce v_pull 0 0"]
    lines += ["variable balance equal v_lambda*v_slope+(vx[1]^2+vy[1]^2+vz[1]^2)/2+f_bath"]
    files = [[f"{name}-{way}-{run}.dat" for run in range(RUNS)] for way in range(2)]
    for way, run in np.ndindex(2, RUNS):
        row = '"$(time) ${lambda} ${slope} ${balance}"'
        lines += [f"variable lambda equal {(SOFT, STIFF)[way]}", "run 1000", definitions[way]]
        lines += [f"fix out all print 1 {row} file {files[way][run]} screen no"]
        lines += [f"run {STEPS}", "unfix out"]
    call("lmp", "-log", "none", given="\n".join([*lines, ""]))
    return files, [np.diff(np.loadtxt(path)[[0, -1], 3])[0] for way in files for path in way]


def test_lammps():
    ends = (SOFT, STIFF), (STIFF, SOFT)
    ramps = [f"variable lambda equal {a}+{(b - a) / STEPS}*(step-$(step))" for a, b in ends]
    options = {"columns": "time=1,control=2,gradient=3", "energy_unit": "kT"}
    first = refine(*in_lammps("even", ramps)[0], time_step=TIME_STEP, out="out", **options)
    files, balances = in_lammps("refined", [f"include out/schedule.{way}lmp" for way in WAYS])
    second = refine(*files, **options)
    assert_a_saving(first, second)
    times, followed = np.loadtxt(files[0][-1]).T[:2]
    assert followed == pytest.approx(planned(first, times - times[0]), abs=1e-3)
    assert works(second) == pytest.approx(balances, abs=0.15)

    # The table of every time step, as the manual reads it.
    rows = Path("out/schedule.tsv").read_text().splitlines()[1:]
    Path("lambda.txt").write_text("".join(row.split("\t")[2] + "\n" for row in rows))
    reader = "variable row file lambda.txt\nvariable lambda equal next(row)\n"
    reader += 'fix out all print 1 "${lambda}" file read.dat screen no\nrun 5\n'
    call("lmp", "-log", "none", given=ONE_ATOM + reader)
    assert np.loadtxt("read.dat") == pytest.approx(followed[:6], abs=1e-3)


def in_colvars(protocol, change=str, frequency=""):
    """Run the protocol's schedule five times each way, and return the trajectories' files."""
    centers = {"x": protocol.points[:, 0]}
    schedule = Schedule(
        protocol.dwells, centers, TIME_STEP, centers=centers, ramp_times=protocol.ramp_times
    )
    Path("x.colvars").write_text(
        f"{frequency}colvar {{\nname x\noutputAppliedForce on\ndistanceZ {{\n"
        "axis (1,0,0)\nmain { atomNumbers 1 }\nref { dummyAtom (0,0,0) }\n}\n}\n"
    )
    files = [[], []]
    for way, run in np.ndindex(2, 5):
        write_schedule(lines := Path(f"schedule.{WAYS[way]}colvars.lmp"), schedule)
        setup = ONE_ATOM.replace("single 0", f"single {2 * way}").replace("0.5 1", f"0.5 {run + 1}")
        setup += f"fix colvars all colvars x.colvars output {way}-{run}\n"
        setup += "variable force_constant equal 10\n"
        call("lmp", "-log", "none", given=setup + change(lines.read_text()))
        files[way].append(f"{way}-{run}.colvars.traj")
    return files


def at_every_step(text):
    return re.sub(r"(?m)^fix_modify.*colvarsTrajFrequency.*", "", text)


def test_colvars_in_lammps():
    files = in_colvars(
        Protocol.ramp([0, 0.5, 2], np.array([0, 6.0, 10])), str, "colvarsTrajFrequency 1\n"
    )
    found = refine(*files, energy_unit="kT", time_step=TIME_STEP)
    steps, x, _, center, _ = np.loadtxt(files[0][0]).T
    assert center == pytest.approx(np.interp(steps * TIME_STEP, [0, 6, 10], [0, 0.5, 2]), abs=3e-3)
    assert works(found)[0] == pytest.approx(np.trapezoid(10 * (center - x), center), abs=0.03)


@pytest.mark.parametrize(
    "protocol",
    [
        Protocol.ramp([0, 0.5, 1.2, 2], TIME_STEP * np.array([0, 1630.0, 2391, 4000])),
        Protocol.ramp([0, 0.5, 1.2, 2], TIME_STEP * np.array([0, 163.0, 239, 400])),
        Protocol([0, 0.5, 1.2, 1.6, 2], TIME_STEP * np.array([330, 470, 200])),
    ],
    ids=["long legs", "short legs", "jumps"],
)
def test_colvars_gives_the_same_works_at_its_default_output(protocol):
    options = {"energy_unit": "kT", "time_step": TIME_STEP}
    every = works(
        refine(*in_colvars(protocol, at_every_step, "colvarsTrajFrequency 1\n"), **options)
    )
    assert works(refine(*in_colvars(protocol), **options)) == pytest.approx(every, abs=1e-4)


def test_a_colvars_leg_that_ends_between_rows_is_refused():
    ramp = Protocol.ramp([0, 1.5, 2], TIME_STEP * np.array([0, 1000.0, 2000]))
    files = in_colvars(ramp, lambda text: text.replace(" 1000", " 1030"))
    with pytest.raises(InputError, match="between steps 1000 and 1100"):
        refine(*files, energy_unit="kT", time_step=TIME_STEP)


def test_gromacs_on_a_staged_path(simulate):
    """A bond grows, and then charges go."""
    vectors = "bonded-lambdas=0,1,1 coul-lambdas=0.8,0.8,1 calc-lambda-neighbors=0 nstdhdl=1"
    vectors += " nstcalcenergy=1 nstxout=50"
    ways = [f"init-lambda-state={at} delta-lambda={pace}" for at, pace in ((0, 5e-4), (2, -5e-4))]

    def turn(options, **more):
        folders = [
            [
                simulate(ALCHEMY, f"ld-seed={seed}", *own[:-1], verbatim=own[-1])
                for seed in range(1, 7)
            ]
            for own in options
        ]
        files = [[folder / "dhdl.xvg" for folder in way] for way in folders]
        return refine(*files, **more), folders

    def settings(folders):
        return [way[0] / "grompp.mdp" for way in folders]

    even = [[simulate(ALCHEMY, vectors, way, f"ld-seed={n}") for n in range(1, 7)] for way in ways]
    files = [[folder / "dhdl.xvg" for folder in way] for way in even]
    first = refine(*files, settings=settings(even), duration=8, out="out")
    lines = [Path(f"out/schedule.{way}mdp").read_text() for way in WAYS]
    second, folders = turn(
        [("nstxout=50", text) for text in lines], protocol="out/protocol.tsv", time_step=0.002
    )
    error = math.hypot(*(each.summary["free_energy_error"] for each in (first, second)))
    assert second.summary["free_energy"] == pytest.approx(
        first.summary["free_energy"], abs=4 * error
    )

    # mdout.mdp has the states as GROMACS understood them.
    folder, understood = folders[0][0], (folders[0][0] / "mdout.mdp").read_text()
    dump = call("gmx", "dump", "-f", str(folder / "traj.trr"))
    times = np.array(re.findall(r"time=\s*(\S+)", dump), float)
    states = {
        name: np.array(re.search(rf"(?m)^{name}-lambdas\s*=(.*)", understood)[1].split(), float)
        for name in ("coul", "bonded")
    }
    assert times[-1] == pytest.approx(8)
    assert ((states["bonded"] == 1) | (states["coul"] == 0.8)).all()
    rows = numbers(folder / "dhdl.xvg")
    moves = [np.interp(rows[:, 0], np.linspace(0, 8, len(x)), x) for x in states.values()]
    by_hand = sum(np.trapezoid(rows[:, 1 + n], x) for n, x in enumerate(moves)) / KT
    assert works(second)[0] == pytest.approx(by_hand, abs=1e-3)


@pytest.mark.parametrize(
    "own",
    [
        "init-lambda=0 sc-alpha=0.3 couple-lambda1=none",
        "init-lambda-state=0 bonded-lambdas=0,1,1 coul-lambdas=0,0,1 nstxtcout=100",
    ],
)
def test_gromacs_takes_the_whole_files_as_they_are(simulate, own):
    def runs(*options):
        words = ALCHEMY, own, "nstdhdl=1 nstcalcenergy=1", *options
        return [simulate(*words, f"ld-seed={seed}") for seed in range(1, 7)]

    back = "init-lambda=1" if "sc-alpha" in own else "init-lambda-state=2"
    folders = runs("delta-lambda=5e-4"), runs("delta-lambda=-5e-4", back)
    settings = folders[0][0] / "grompp.mdp"
    settings.write_text(f"; the user's own words\n{settings.read_text()}")
    files = [[folder / "dhdl.xvg" for folder in way] for way in folders]
    first = refine(*files, settings=settings, duration=8, out="out")
    again = []
    for name, way in zip(("forward", "reverse"), WAYS, strict=True):
        whole = Path(f"out/schedule.{way}whole.mdp").absolute()
        assert whole.read_text().startswith("; the user's own words\n")
        call(
            "gmx",
            "grompp",
            "-f",
            str(whole),
            "-o",
            name,
            *("-c", f"{folders[0][0]}/conf.gro"),
            *("-p", f"{folders[0][0]}/topol.top"),
        )
        call("gmx", "mdrun", "-deffnm", name, "-nt", "1")
        again.append(numbers(Path(f"{name}.xvg"))[-1, 0])
        if "sc-alpha" in own:
            assert re.search(r"sc-coul +\= true", call("gmx", "dump", "-s", f"{name}.tpr"))
    assert again == pytest.approx([first.protocol.duration] * 2)

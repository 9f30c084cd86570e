"""`free-energy` on anyone's GROMACS settings. Each kind has a system of a few atoms."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, free_energy
from discrete_control.engines.gromacs.topology import without_unused_types
from dragged import edit
from few_atoms import (
    KT,
    PAIR,
    PULL,
    SPRING,
    SPRING_FREE_ENERGY,
    restrained_pair,
    structure,
    wrapper,
    write,
)

pytestmark = pytest.mark.engine

WHOLE = {"start": 0, "end": 1}
# Two trapped atoms with opposite charges. The first can be decoupled.
GUEST = "[ atoms ]\n1 L 1 M A 1 0.25 12\n[ position_restraints ]\n1 1 300 300 300\n"
HOST = f"[ moleculetype ]\nH 1\n{GUEST.replace('0.25', '-0.25')}[ molecules ]\nH 1\n"
DECOUPLING = {"free-energy": "yes", "couple-moltype": "M", "couple-lambda1": "none"}
DECOUPLING |= {"sc-alpha": 0.5, "rcoulomb": 1.5, "rvdw": 1.5, "rlist": 1.6}
DECOUPLING |= {"coulomb-modifier": "none", "vdw-modifier": "none"}
STAGED = {"coul-lambdas": "0 0.5 1 1 1", "vdw-lambdas": "0 0 0 0.5 1", "init-lambda-state": "XXX"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_right(study, truth, **keys):
    found = free_energy(study, out="out", **keys)
    assert found.reliable, found.warnings
    assert found.free_energy == pytest.approx(truth, abs=3.5 * found.free_energy_error)
    return found


def test_it_finds_the_free_energy_and_writes_the_schedule():
    found = assert_right(write(controls={"bonded": WHOLE}), SPRING_FREE_ENERGY, error=0.1)
    assert found.free_energy_error <= 0.1
    assert "bonded-lambdas = 0.000000 " in Path("out/schedule.mdp").read_text()
    settings = [path.read_text() for path in Path("out").glob("rounds/*/*/run*.mdp")]
    assert len({re.search("ld-seed.*", text)[0] for text in settings}) == 2 * found.summary["runs"]
    assert (
        "  from            bonded = 0  (state A)\n  to              bonded = 1  (state B)"
        in str(found)
    )
    assert re.fullmatch(r"GROMACS 20\d\d\.\S+", found.summary["engine"])


@pytest.mark.parametrize(
    ("options", "sign"),
    [
        ({}, 1),
        ({"nstxtcout": 500, "unconstrained-start": "no", "title": "x", "ns_type": "grid"}, 1),
        ({"free-energy": "yes", "foreign-lambda": "0 0.5 1", "init_lambda_state": "XXX"}, 1),
        ({"free-energy": "yes", "init-lambda": 1, "delta-lambda": -3.3333e-4, "nsteps": 3000}, -1),
        (
            {
                "annealing": "single",
                "annealing-npoints": 2,
                "annealing-time": "0 1",
                "annealing-temp": "0 90",
            },
            1,
        ),
        (
            {
                "free-energy": "expanded",
                "nstexpanded": 100,
                "lmc-stats": "wang-landau",
                "fep-lambdas": "0 0.3 1",
            },
            1,
        ),
        ({"integrator": "bd", "bd-fric": 200, "dt": 0.0005}, 1),
    ],
    ids=["no λ", "old names", "a template", "a ramp back", "annealing", "a sampler of λ", "bd"],
)
def test_the_settings_say_what_changes(options, sign):
    found = assert_right(write(options=options), sign * SPRING_FREE_ENERGY)
    assert (found.summary["start"], found.summary["end"]) == ({"fep": sign < 0}, {"fep": sign > 0})
    is_switched_off = "annealing" in options or "nstexpanded" in options
    assert ("is switched off" in str(found.summary["assumed"])) == is_switched_off


def test_multiple_time_steps_get_strides_that_they_allow():
    thermostat = {
        "integrator": "md",
        "tcoupl": "v-rescale",
        "coulombtype": "pme",
        "dt": 0.001,
        "comm-mode": "linear",
    }
    charged = SPRING.replace("2 0 12", "2 1e-6 12")
    options = thermostat | {
        "mts": "yes",
        "mts-level2-factor": 3,
        "nstcalcenergy": 30,
        "nstlist": 30,
    }
    options |= {"nstlog": 0, "nstenergy": 0, "fourierspacing": 0.4}
    found = free_energy(write(charged, options, gromacs={"spacing": 0.5}), out="out", budget=150)
    strides = {
        re.search(r"nstdhdl = (\d+)", path.read_text())[1] for path in Path("out").rglob("run*.mdp")
    }
    assert {int(stride) % 3 for stride in strides} == {0}
    assert math.isfinite(found.free_energy)


def test_a_pull_reference_is_taken_once_from_the_structure():
    options = PULL | {"pull-coord1-kB": 2000, "pull-coord1-start": "yes", "pull-coord1-init": 0.1}
    truth = restrained_pair(0.3, 2000) - restrained_pair(0.3, 200)
    found = assert_right(write(PAIR, options, xs=(1, 1.2)), truth, error=0.1)
    assert "pull-coord1-init = 0.3 in every run" in str(found.summary["assumed"])


@pytest.mark.parametrize(
    ("controls", "share"),
    [
        ({"coul": WHOLE, "vdw": WHOLE}, 1),
        ({"mass": WHOLE, "bonded": WHOLE}, 1),
        ({"coul": WHOLE}, 0),
    ],
)
def test_a_staged_change_takes_the_unnamed_components_along(controls, share):
    """The charge is too small to count. One control alone is the user's own choice."""
    study = write(SPRING.replace("1 0 12\n", "1 0 12 A 1e-3 12\n"), controls=controls)
    path = {"path": [dict(zip(controls, (1, 0), strict=True))]} if len(controls) > 1 else {}
    if share:
        assert_right(study, SPRING_FREE_ENERGY, **path)
    else:
        edit("own.itp", "2 0 12", "2 1 12")
        edit("own.itp", "M 1\n", "M 0\n")
        assert "bonded terms differ in the topology's state B, but stay" in str(
            free_energy(study).warnings
        )


def decoupling_free_energy():
    """By sampling the two traps directly, with the guest as a ghost."""
    apart = np.random.default_rng(0).normal([0.45, 0, 0], math.sqrt(2 * KT / 300), (10**6, 3))
    r = np.linalg.norm(apart, axis=1)
    energy = 2 * ((0.3 / r) ** 12 - (0.3 / r) ** 6) - 138.935458 * 0.25**2 / r
    # GROMACS's plain cutoff shifts each pair's energy, and gives each charge a term of its own.
    energy += 138.935458 * 0.25**2 / 1.5 / 2
    return math.log(np.mean(np.exp(-energy / KT)))


@pytest.mark.parametrize("options", [STAGED, {"init-lambda": 0}], ids=["vectors", "a plain ramp"])
def test_a_molecule_is_decoupled_along_the_path_of_its_settings(options):
    """Without vectors GROMACS softens the charges by itself, and a re-timed ramp must keep that."""
    options = options | DECOUPLING | {"coulomb-modifier": "potential-shift"}
    study = write(GUEST, options, xs=(1, 1.45), others=HOST, duration=3)
    found = assert_right(study, decoupling_free_energy(), error=0.15)
    assert found.summary["end_names"] == ["M coupled", "M decoupled"]
    if "vdw-lambdas" in options:
        coul, vdw = found.protocol.points.T
        assert (np.isclose(coul, 1) | np.isclose(vdw, 0)).all()
    else:
        assert "sc-coul = yes" in Path("out/rounds/frozen-inputs/settings.mdp").read_text()


@pytest.mark.parametrize("ghost_is_first", [False, True])
def test_a_path_that_bares_a_charge_is_refused(ghost_is_first):
    options = DECOUPLING | (
        {"couple-lambda0": "none", "couple-lambda1": "vdw-q"} if ghost_is_first else {}
    )
    path = [{"coul": int(ghost_is_first), "vdw": int(not ghost_is_first)}]
    controls = {"coul": WHOLE, "vdw": WHOLE}
    study = write(GUEST, options, xs=(1, 1.45), others=HOST, controls=controls, path=path)
    with pytest.raises(InputError, match="atom 1 of M has a charge but no repulsive core"):
        free_energy(study, out="out")
    assert not Path("out/rounds/1").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"integrator": "md"}, "there is no thermostat"),
        ({"integrator": "steep"}, "integrator = steep is no dynamics"),
        ({"simulated-tempering": "yes"}, "simulated-tempering = yes"),
        ({"deform": "0.01 0 0 0 0 0"}, "deform = 0.01"),
        ({"cos-acceleration": 0.1}, "cos-acceleration = 0.1"),
        (
            {"electric-field-y": "1 10 0 0"},
            "electric-field-y = 1 10 0 0 changes the field with time",
        ),
        ({"disre": "simple", "disre-tau": 10}, "disre-tau = 10"),
        (PULL | {"pull-coord1-rate": 0.1}, "pull-coord1-rate = 0.1 moves a restraint"),
        ({"rvdww": 1}, r"Unknown left-hand 'rvdww'.*max_warnings.*its log is \S+log"),
        ({"coulombtype": "pmee"}, "Invalid enum 'pmee'"),
        ({"ref-t": 0}, "ref-t: it must give one temperature"),
    ],
)
def test_settings_without_a_free_energy_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        free_energy(write(options=options), out="out")
    assert not Path("out/rounds/1").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"molecule": PAIR}, "nothing depends on λ along fep: check couple-moltype"),
        ({"controls": {"vdw": WHOLE}}, "nothing depends on λ along vdw: only bonded"),
        ({"controls": {"charges": WHOLE}}, "controls.charges: each control must be one of"),
        ({"controls": {"temperature": WHOLE}}, "controls.temperature: each control must be"),
        (
            {
                "controls": {"bonded": WHOLE},
                "options": {"free-energy": "yes", "coul-lambdas": "0 1"},
            },
            "it moves coul-lambdas",
        ),
        ({"others": "[ molecules ]\nW 3\n"}, "No such moleculetype W"),
        ({"gromacs": {"command": "gmx; touch made"}}, "cannot run 'gmx; touch made'"),
        ({"gromacs": {"mdrun": ["-nsteps", 5]}}, "gromacs.mdrun: -nsteps is ours to set"),
        ({"temperature": 310}, "310 K here, but 300 K"),
    ],
)
def test_a_study_that_does_not_fit_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        free_energy(write(**keys))
    assert not Path("made").exists()


def test_a_copy_with_other_energies_than_the_users_files_is_caught():
    """This GROMACS stands for a fault of ours: it softens the spring in our copy alone."""
    softer = 'sed -i "s/ 500 / 400 /" $here/out/rounds/.partial-*/topol.top'
    lines = [f'case "$*" in */ours.mdp*) {softer};; esac']
    with pytest.raises(
        InputError, match=r"at the start of the path, your files give an energy of 2\.5"
    ):
        free_energy(write(gromacs=wrapper(*lines)), out="out")


def test_a_thermostat_that_cannot_equilibrate_is_named_before_the_runs(command):
    options = {
        "integrator": "md",
        "tcoupl": "nose-hoover",
        "tau-t": 0.5,
        "nh-chain-length": 1,
        "comm-mode": "linear",
    }
    _, _, said = command("free-energy", write(options=options), "--out", "out", "--budget", 60)
    assert said.startswith("note: the thermostat nose-hoover may not equilibrate")


def test_runs_at_another_temperature_are_unreliable():
    """So weak a bath leaves traps at half their temperature, once the springs take their share."""
    count = 100
    atoms = "".join(f"{n} A 1 M A {n} 0 12\n" for n in range(1, count + 1))
    traps = "".join(f"{n} 1 500 500 500 510 510 510\n" for n in range(1, count + 1))
    molecule = f"[ atoms ]\n{atoms}[ position_restraints ]\n{traps}"
    found = free_energy(write(molecule, {"tau-t": 1e4}, xs=np.linspace(0, 3.9, count)))
    assert re.search(r"mean temperature of 1\d\d K, and not the 300 K", found.summary["doubts"][0])


def test_a_center_of_mass_that_sd_heats_is_not_taken_for_a_wrong_temperature():
    """GROMACS counts three of the pair's six degrees of freedom, and so logs nearly twice ref-t."""
    study = write(options={"comm-mode": "linear", "nstcomm": 500}, gromacs={"spacing": 4})
    assert_right(study, SPRING_FREE_ENERGY)


def test_each_end_may_have_a_structure_of_its_own():
    Path("end.gro").write_text(structure(2.5, 2.55))
    study = write(gromacs={"structure": ["conf.gro", "end.gro"]})
    assert_right(study, SPRING_FREE_ENERGY)
    places = [
        float(Path(f"out/rounds/1/starts-{way}/minimized.gro").read_text().splitlines()[2][20:28])
        for way in ("forward", "reverse")
    ]
    assert places == pytest.approx([1.05, 2.525], abs=0.06)
    Path("end.gro").write_text(structure(2.5, 2.55, box=5))
    with pytest.raises(InputError, match="different boxes and there is no barostat"):
        free_energy(study)


def test_repeats_have_equilibrations_of_their_own():
    found = assert_right(write(repeats=3), SPRING_FREE_ENERGY).summary
    seeds = {
        re.search("gen-seed.*", path.read_text())[0]
        for path in Path("out").rglob("equilibrated.mdp")
    }
    values = [each["free_energy"] for each in found["repeats"]]
    assert (len(seeds), len(values)) == (6, 3)
    assert found["free_energy_error"] >= np.std(values, ddof=1) / math.sqrt(3) - 1e-9


def test_a_switch_starts_with_the_barostats_velocity():
    note = 'gmx dump -s run*.tpr 2>&1 | grep -m1 -F "boxv[" >>$here/boxes'
    keep = f'case " $* " in *" mdrun -deffnm run"*) {note};; esac'
    options = {"pcoupl": "parrinello-rahman", "ref-p": 0.7, "compressibility": 0.01, "tau-p": 50}
    study = write(options=options, gromacs=wrapper(keep) | {"spacing": 0.3}, duration=0.2)
    free_energy(study, budget=30, cores=1)
    velocities = [
        float(re.findall(r"\{ *(\S+),", line)[0]) for line in Path("boxes").read_text().splitlines()
    ]
    assert len(set(velocities) - {0}) == len(velocities) >= 24


def test_unused_parameters_are_left_out_of_the_frozen_topology():
    text = "[ atomtypes ]\nA CT 12 0 A 0 0\nB CX 1 0 A 0 0 ; unused\n[ bondtypes ]\nCT CT 1 0.1 5\n"
    text += "CT CX 1 0.1 5\n[ dihedraltypes ]\nX CT CT X 9 0 1 3\n[ atoms ]\n1 A 1 M A 1 0 12\n"
    kept = [line for line in text.splitlines() if "CX" not in line]
    assert without_unused_types(text, []).splitlines() == kept


def test_a_warning_that_max_warnings_lets_pass_is_shown():
    found = free_energy(write(options={"rvdww": 1}, gromacs={"max_warnings": 1}, error=1))
    assert "max_warnings lets this pass: Unknown left-hand 'rvdww'" in str(found.warnings)

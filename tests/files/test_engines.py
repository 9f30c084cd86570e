"""The readers against what the engines write."""

import math

import pytest

from chain import ALCHEMY, DIHEDRAL, DISTANCE, KT, PULL, gmx, numbers
from discrete_control import InputError
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.files.windows.samples import Reading
from discrete_control.files.windows.sheets import WindowFile
from known import read_window


def pulled(*coordinates):
    options = (
        f"pull-coord{number}-{option}"
        for number, coordinate in enumerate(coordinates, 1)
        for option in coordinate.split()
    )
    return " ".join([PULL, f"pull-ncoords={len(coordinates)}", *options])


def read(path, control=None, **keys):
    return read_window(WindowFile(str(path), control, reading=Reading(**keys)))


def test_dhdl_is_the_slope_of_the_energy_across_a_restart(simulate):
    folder = simulate(
        ALCHEMY,
        "coul-lambdas=0,0.5,1 vdw-lambdas=0,0.25,1 init-lambda-state=1 dhdl-print-energy=total",
    )
    gmx(folder, "mdrun", "-nt", "1", "-cpi", "state.cpt", "-nsteps", "1000")
    series = read(folder / "dhdl.xvg")
    facts, (values,) = series.facts, series.segments
    assert facts.control == {"coul-lambda": 0.5, "vdw-lambda": 0.25}
    assert (facts.state, facts.temperature, facts.energy_unit) == (1, 310, "kJ/mol")
    assert (len(values), series.interval, series.warnings) == (301, 0.02, [])
    # The last column is ΔH to the next state, and the Coulomb energy is linear in λ.
    assert values[:, 0] * 0.5 == pytest.approx(numbers(folder / "dhdl.xvg")[:, -1], abs=1e-3)
    with pytest.raises(InputError, match=r"not dH/dλ.* use 3, 4"):
        read(folder / "dhdl.xvg", column="2")


@pytest.mark.parametrize("energy", ["no", "potential"])
def test_dhdl_with_init_lambda(simulate, energy):
    path = simulate(ALCHEMY, f"init-lambda=0.3 dhdl-print-energy={energy}") / "dhdl.xvg"
    series = read(path)
    assert series.facts.control == {"fep-lambda": 0.3}
    # At the start the bond is 0.03 nm short, and the charges are 0.3 nm apart.
    assert series.segments[0][0, 0] == pytest.approx(3 + 138.935 * 0.04 / 0.3, rel=1e-3)
    assert measure(series).shift[0] < 0


def test_slow_growth_is_not_taken_for_a_window(simulate):
    path = simulate(ALCHEMY, "init-lambda=0 delta-lambda=0.0005") / "dhdl.xvg"
    with pytest.raises(InputError, match="slow-growth"):
        read(path, control=0.0)
    folder = simulate(ALCHEMY, "fep-lambdas=0,0.5,1 init-lambda-state=0 delta-lambda=0.0005")
    assert "slow growth" in read(folder / "dhdl.xvg").warnings[0]


@pytest.mark.parametrize(
    ("coordinate", "center", "stiffness", "unit"),
    [(DISTANCE, 0.35, 500, 1), (DIHEDRAL, -180, 50, math.pi / 180)],
    ids=["distance", "dihedral"],
)
def test_positions_give_the_force_that_gromacs_applied(
    simulate, coordinate, center, stiffness, unit
):
    folder = simulate(pulled(coordinate), "pull-print-components=yes pull-print-com=yes")
    keys = {"temperature": 310, "stiffness": stiffness}
    positions = measure(read(folder / "pullx.xvg", **keys))
    forces = measure(read(folder / "pullf.xvg", center, **keys))
    assert positions.facts.control == {"lambda": center}
    applied = numbers(folder / "pullf.xvg")[-round(forces.sampled_time / 0.02) :, 1]
    for run in positions, forces:
        assert run.shift[0] == pytest.approx(-applied.mean() * unit / KT, abs=1e-3 * unit)


def test_two_pull_coordinates_are_chosen_without_ambiguity(simulate):
    path = simulate(pulled(DISTANCE, DIHEDRAL)) / "pullx.xvg"
    with pytest.raises(InputError, match="choose from 2 'coord1', 4 'coord2'"):
        read(path)
    for column, center in (("2", 0.35), ("coord1", 0.35), ("4", -180), ("coord2", -180)):
        facts = read(path, column=column).facts
        assert (facts.control, facts.period) == ({"lambda": center}, None)
    for column in ("1", "3"):
        with pytest.raises(InputError, match="not a pull coordinate"):
            read(path, column=column)


def test_colvar_ranges_and_restraints_belong_to_their_own_variable(tmp_path):
    path = tmp_path / "COLVAR"
    path.write_text(
        "#! FIELDS time x d.x r.x_cntr r.d.x_cntr r.bias\n#! SET min_x -pi/2\n#! SET max_x pi/2\n"
        + "".join(f" {i:f} {i % 7 / 10:f} {i % 3:f} 0.25 1.5 {i % 5:f}\n" for i in range(50))
    )
    facts = read(path, column="x").facts
    assert (facts.control, facts.period) == ({"lambda": 0.25}, math.pi)
    assert read(path, column="d.x").facts.control == {"lambda": 1.5}
    for column in ("1", "r.bias"):
        with pytest.raises(InputError, match="not a collective variable"):
            read(path, 0.25, column=column)

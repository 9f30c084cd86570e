"""What `design` returns, and that the number of cores does not show in it."""

import numpy as np
import pytest

from discrete_control import InputError, design, read_protocol, table
from known import write_trap_windows

BEAD = {
    "energy": "6*(x - lambda)^2 + 6*(x - y)^2 + 3*(y^2 - 1)^2",
    "coordinates": {"x": {}, "y": {"diffusion": 0.3}},
    "controls": {"lambda": {"start": -2, "end": 2}},
    "sampling": {"mesh_points": 5, "max_steps": 1e7, "trajectories": 512},
}
TRAP = {"energy": "k/2*x^2 + x^4", "controls": {"k": {"start": 1, "end": 500, "unit": "<b>"}}}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["driven", "solved", "measured"])
def test_any_number_of_cores_gives_the_same_bytes(tmp_path, kind):
    studies = {"driven": BEAD, "solved": TRAP}
    study = studies.get(kind) or {"windows": str(write_trap_windows(tmp_path / "data"))}
    written = []
    for cores in 1, 3:
        design(study, steps=6, duration=2, cores=cores, out=(out := tmp_path / str(cores)))
        written.append({path.name: path.read_bytes() for path in out.iterdir()})
    assert {"design.png", "summary.json", "protocol.tsv"} < written[0].keys()
    assert written[0] == written[1]


def test_the_figure_has_units_and_log_axes_and_shows_in_a_notebook():
    found = design(TRAP | {"time_unit": "ms"}, steps=4, duration=1)
    variance, relaxation, stairs, decay, budget, *_ = found.plot().axes
    assert (stairs.get_xlabel(), stairs.get_ylabel()) == ("time (ms)", "k (<b>)")
    assert (relaxation.get_ylabel(), budget.get_ylabel()) == (
        "relaxation time (ms)",
        "excess work (kT)",
    )
    assert (variance.get_yscale(), decay.get_xlabel()) == ("log", "lag (ms)")
    page = found._repr_html_()
    assert f"{found.saving:.1%}" in page
    assert "data:image/png;base64," in page


def test_the_table_of_two_controls_holds_the_whole_friction_tensor(tmp_path):
    """The forces are x and 2 x, and x has a variance and a relaxation time of 1/4."""
    controls = {name: {"start": 0, "end": 1} for name in "ab"}
    study = {"energy": "2*x^2 - a*x - 2*b*x", "controls": controls, "steps": 4, "duration": 1}
    columns = ["friction_a", "friction_a_b", "friction_b_a", "friction_b"]
    for frame in table(study).equilibrium, design(study, out=tmp_path).table.equilibrium:
        assert np.allclose(frame[columns], np.array([1, 2, 2, 4]) / 16, rtol=2e-3)
    assert read_protocol(tmp_path / "protocol.tsv").points[-1].tolist() == [1, 1]


def test_a_function_as_the_simulator_is_told_to_be_a_file():
    study = {"simulator": len, "controls": {"c": {"start": 0, "end": 1}}}
    with pytest.raises(InputError, match="allowed: the path of a Python file"):
        design(study, steps=4, duration=1)

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from discrete_control.compilation import kernel
from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.emitting import COUNT, Code
from discrete_control.dynamics.langevin.random_streams import normal_pair, three_point
from discrete_control.dynamics.langevin.vector_math import DOUBLE, ON_VECTORS, SINGLE, WORD
from discrete_control.dynamics.langevin.walkers import Walkers
from discrete_control.models.boltzmann import boltzmann
from discrete_control.models.differentiation import build_model
from discrete_control.models.model import Coordinate, Inertia
from discrete_control.models.program import ON_ARRAYS, Program
from known import HARMONIC, ROOT


def applying(program, is_single):
    real = (SINGLE if is_single else DOUBLE).as_pointer()
    code = Code([COUNT, real, real], WIDTH)
    count, values, out = code.arguments
    for row in code.loop(count):
        x = code.rows(values).at(row, WIDTH)[0]
        for index, result in enumerate(program.run([x, x], ON_VECTORS)):
            code.rows(out).at(row, len(program.outputs) * WIDTH)[index] = result
    return code.finish()


def drawing():
    code = Code([COUNT, COUNT, WORD.as_pointer(), SINGLE.as_pointer(), SINGLE.as_pointer()], WIDTH)
    streams, kicks, normals = map(code.rows, code.arguments[2:])
    for row in code.loop(code.arguments[0]):
        kicks.at(row, WIDTH)[0] = three_point(streams, kicks[0].like(1.0))
    for row in code.loop(code.arguments[1]):
        pair = normals.at(row, 2 * WIDTH)
        pair[0], pair[1] = normal_pair(streams, pair[0])
    return code.finish()


def apply(program, values, out):
    kernel(f"{__name__}:applying", program, values.dtype == np.float32)(len(values), values, out)


def draw(streams, kicks, normals):
    kernel(f"{__name__}:drawing")(len(kicks), len(normals), streams, kicks, normals)


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    """The cache watches the library's files, and not this one."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))


def random_numbers(rows):
    streams = np.random.default_rng(0).integers(1, 2**32, (4, WIDTH), dtype=np.uint32)
    kicks, normals = np.zeros((rows, WIDTH), np.float32), np.zeros((rows, 2, WIDTH), np.float32)
    draw(streams, kicks, normals)
    return kicks.astype(float), normals.astype(float)


def walkers_for(model, point=0.0, batches=1):
    points = np.array([[point]])
    return Walkers(model, points, [boltzmann(model, points[0])], batches, np.random.default_rng(0))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 5e-6), (np.float64, 1e-12)])
def test_vector_functions_match_numpy(dtype, tolerance):
    names = ["exp", "sin", "cos", "abs", "sign", "sigmoid", "softplus", "log", "sqrt"]
    # Slot 2 is exp(x), which gives log and sqrt arguments over many decades.
    program = Program(
        tuple((name, (2 * (name in ("log", "sqrt")),)) for name in names), tuple(range(2, 11))
    )
    values = np.linspace(-20, 20, 64 * WIDTH).astype(dtype).reshape(64, WIDTH)
    out = np.zeros((64, len(names), WIDTH), dtype)
    apply(program, values, out)
    for index, expected in enumerate(program.run([values.astype(float), 0.0], ON_ARRAYS)):
        np.testing.assert_allclose(
            out[:, index], expected, tolerance, tolerance, err_msg=names[index]
        )


def test_streams_are_xoshiro128_plus_plus():
    # From the state (1, 2, 3, 4), the reference generator's first outputs are these.
    words = np.array([641, 1573767, 3222811527, 3517856514, 836907274, 4247214768], np.uint32).view(
        np.int32
    )
    streams = np.repeat(np.arange(1, 5, dtype=np.uint32), WIDTH).reshape(4, WIDTH)
    normals = np.zeros((3, 2, WIDTH), np.float32)
    draw(streams, np.zeros((0, WIDTH), np.float32), normals)
    radius = np.sqrt(-2 * np.log(((words[::2].view(np.uint32) >> 1) + 0.5) / 2**31))
    np.testing.assert_allclose(
        normals[:, 0, 0], radius * np.sin(np.pi * words[1::2] / 2**31), atol=1e-5
    )


def test_three_point_noise_has_its_distribution_and_no_memory():
    kicks, _ = random_numbers(2**14)
    values, counts = np.unique(kicks, return_counts=True)
    assert values == pytest.approx([-np.sqrt(3), 0, np.sqrt(3)])
    assert stats.chisquare(counts, kicks.size * np.array([1, 4, 1]) / 6).pvalue > 1e-3
    # Runs of four successive draws, against the product of their probabilities.
    digits = (np.sign(kicks) + 1).astype(int).reshape(-1, 4, WIDTH)
    runs = np.bincount(np.einsum("rdw,d->rw", digits, 3 ** np.arange(4)).ravel())
    expected = np.einsum("a,b,c,d->abcd", *[np.array([1, 4, 1]) / 6] * 4).ravel()
    assert stats.chisquare(runs, runs.sum() * expected).pvalue > 1e-3
    between_lanes = np.corrcoef(kicks.T)[np.triu_indices(WIDTH, 1)] * np.sqrt(len(kicks))
    assert stats.kstest(between_lanes, "norm").pvalue > 1e-3


def test_normals_are_normal_and_independent():
    _, normals = random_numbers(2**12)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert stats.kurtosis(normals.ravel()) == pytest.approx(0, abs=0.02)
    assert abs(np.corrcoef(normals[:, 0].ravel() ** 2, normals[:, 1].ravel() ** 2)[0, 1]) < 0.006


def test_heun_has_weak_order_two():
    for step in (0.1, 0.05):
        forces = walkers_for(HARMONIC, batches=8).advance(np.zeros(1), step, np.full(8000, 8))
        # The scheme's own stationary variance, 1 − (kh)²/4 + …; Euler's would be 1 + kh/2 + ….
        kh = 4 * step
        expected = 2 * kh * (1 - kh / 2) ** 2 / (1 - (1 - kh + kh**2 / 2) ** 2)
        assert forces.astype(float).var() / 4 == pytest.approx(expected, abs=0.002)


def test_obabo_follows_the_damped_oscillator():
    model = build_model("2*(x - lambda)^2", coordinates=[Coordinate("x", 0.5, Inertia(2.0, 1.0))])
    forces = (
        walkers_for(model, batches=8).advance(np.zeros(1), 0.02, np.full(2000, 25)).astype(float)
    )
    frequency, lags = np.sqrt(4 / 2 - 0.25), np.arange(8)
    phase = frequency * lags / 2
    expected = 4 * np.exp(-lags / 4) * (np.cos(phase) + np.sin(phase) / (2 * frequency))
    measured = [np.mean(forces[:, lag:] * forces[:, : 2000 - lag]) for lag in lags]
    np.testing.assert_allclose(measured, expected, atol=0.03)


def test_double_precision_takes_over_far_from_the_origin():
    assert walkers_for(HARMONIC).state.dtype == np.float32
    forces = walkers_for(HARMONIC, 1e7).advance(np.array([1e7]), 0.01, np.full(2000, 25))
    assert forces.dtype == np.float64
    assert forces.var() == pytest.approx(4, rel=0.02)


@pytest.mark.slow
def test_jobs_on_different_processors_share_a_cache(tmp_path):
    script = (
        "from discrete_control.dynamics.langevin.walkers import *; import sys;"
        "from discrete_control.models.boltzmann import boltzmann; from known import HARMONIC as m;"
        "at = np.zeros(1);"
        "w = Walkers(m, at[None], [boltzmann(m, at)], 1, np.random.default_rng(0));"
        "print(w.advance(at, 0.01, np.full(2000, 25)).var(), "
        "int('discrete_control.dynamics.langevin.kernels' in sys.modules))"
    )
    shared = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT / "tests")}
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    jobs = [
        subprocess.Popen([sys.executable, "-c", script], env=shared | extra, stdout=subprocess.PIPE)
        for extra in ({}, {}, plain)
    ]
    assert [float(job.communicate()[0].split()[0]) for job in jobs] == pytest.approx(
        [4] * 3, rel=0.02
    )
    assert len(list((tmp_path / "discrete-control").iterdir())) == 2

    def variance_and_compiled():
        done = subprocess.run([sys.executable, "-c", script], env=shared, capture_output=True)
        return [round(float(word)) for word in done.stdout.split()]

    assert variance_and_compiled() == [4, 0]
    for entry in (tmp_path / "discrete-control").iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert variance_and_compiled() == [4, 1]

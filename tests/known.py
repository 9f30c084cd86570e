"""Models, tables and signals with known answers."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from discrete_control.costs.catalog import cost_named
from discrete_control.costs.exact import ExactCost
from discrete_control.costs.finite_step import FiniteStep
from discrete_control.costs.relaxation import CompleteRelaxation, TableRelaxation
from discrete_control.costs.several_controls import CoupledSteps
from discrete_control.costs.system import System
from discrete_control.designing.optimum import optimize
from discrete_control.dynamics.exact.grid import Grid
from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.estimator import WindowEstimate, lag_ladder
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.files.windows.catalog import read_windows
from discrete_control.models.differentiation import build_model
from discrete_control.paper.system import PeriodicTrap, paper_statement
from discrete_control.protocol import Protocol
from discrete_control.sources.workers import Workers

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"

PAPER = {"trap_stiffness": 16, "barrier": 2, "period": 1, "periods": 3, "beta": 1, "diffusion": 1}
MEAN_RELAXATION_TIME = 0.08582  # this and other quoted values: an independent Fokker-Planck solver

HARMONIC = build_model("k/2*(x - lambda)^2", parameters={"k": 4})
GAUSSIAN = build_model("k/2*(x - c)^2", ["c", "k"])
PERIODIC = build_model("8*(x - lambda)^2 - cos(2*pi*x)")
DOUBLE_WELL = build_model("5*(x - lambda)^2 + 4*(x^2 - 1)^2")


class NamedCosts(System):
    """Takes each cost by its name."""

    def named(self, name):
        return self.cost(cost_named(name))

    def optimize(self, name, scheme, naive):
        return optimize(self, cost_named(name), scheme, naive)


def simulated_system(statement, mesh_points=32, relative_error=0.002):
    source = PeriodicTrap(statement, mesh_points, relative_error, 1e10).planned()
    with Workers(source) as workers:
        dataset = workers.gather(source, 1).dataset
    return NamedCosts(dataset, None, source.landscape, source.solver)


@functools.cache
def paper_system():
    return simulated_system(paper_statement(PAPER))


def paper_naive(steps_per_period, step_duration):
    steps = 3 * steps_per_period
    return paper_system().naive(steps, step_duration * (steps - 1) * MEAN_RELAXATION_TIME)


def exponential_table(variance, rate, *axes):
    """C_jk = variance_jk exp(−rate_j t), from functions of the controls."""
    curves = []
    for point in itertools.product(*axes):
        lags, rates = np.append(0, np.geomspace(0.002, 30, 150)), np.atleast_1d(rate(*point))
        values = np.atleast_2d(variance(*point)) * np.exp(-np.outer(lags, rates))[:, :, None]
        curves.append(Autocovariance(np.array(point), lags, values, 0 * values))
    return InterpolatedTable(curves)


def random_protocol(seed, low, high, steps=6, dwell=0.3):
    generator = np.random.default_rng(seed)
    points = generator.uniform(low, high, (steps + 1, np.size(low)))
    return Protocol(points, generator.exponential(dwell, steps - 1))


def autoregressive(count, correlation, seed=0):
    """Unit variance, and C(n) = correlation ** n."""
    noise = np.random.default_rng(seed).normal(size=count)
    noise[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise)


def write_trap_windows(folder, centers=(0, 0.5, 1, 1.5), samples=4000):
    """Positions in a trap of stiffness 4 with D = 1, and the sheet that lists them."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, center in enumerate(centers):
        positions = center + autoregressive(samples, np.exp(-4 * 0.05), index) / 2
        rows = np.c_[0.05 * np.arange(samples), positions]
        np.savetxt(folder / f"w{index}.csv", rows, "%.2f,%.5f", header="time,x", comments="")
    lines = [f"w{index}.csv {center} 4\n" for index, center in enumerate(centers)]
    (folder / "sheet.dat").write_text("".join(lines))
    return folder / "sheet.dat"


def write_trap_table(path):
    """The same trap's exact autocovariance."""
    lags = np.arange(60) / 20
    rows = [(center, lag, 4 * np.exp(-4 * lag)) for center in (0, 0.5, 1, 1.5) for lag in lags]
    np.savetxt(path, rows, "%.6f", "\t", header="lambda\tlag\tautocovariance", comments="")
    return path


def assert_gradient_matches_differences(cost, protocol):
    gradient, generator, h = cost.gradient(protocol), np.random.default_rng(0), 1e-5
    for in_space, in_time in [(1, 0), (1, 0), (0, 1), (0, 1)]:
        shift = in_space * generator.normal(size=protocol.points.shape)
        shift[[0, -1]] = 0
        delay = in_time * generator.normal(size=protocol.dwells.shape)
        above, below = (
            cost.gradient(Protocol(protocol.points + e * shift, protocol.dwells + e * delay)).work
            for e in (h, -h)
        )
        expected = np.vdot(gradient.by_points, shift[1:-1]) + gradient.by_dwells @ delay
        assert (above - below) / (2 * h) == pytest.approx(expected, rel=1e-4, abs=1e-6)


def linear_work(autocovariance, protocol):
    steps, clock = protocol.steps[:, 0], np.append(0, np.cumsum(protocol.dwells))
    return steps @ autocovariance(abs(clock[:, None] - clock)) @ steps / 2


def table_system(autocovariance, lags, mesh):
    """For C(λ, t) without noise."""
    unknown, windows = np.array([np.nan]), []
    kept = lags[np.minimum(lag_ladder(len(lags), 128), len(lags) - 1)[:-1]]
    for at in mesh:
        values = autocovariance(at, kept)[:, None, None]
        windows.append(
            WindowEstimate(np.array([at]), kept, values, 0 * values, *[unknown] * 4, 1.0)
        )
    return NamedCosts(Dataset(("lambda",), tuple(windows), (mesh[0],), (mesh[-1],)))


def read_window(window_file):
    (series,) = read_windows(window_file)
    return series


def exact_work(model, protocol):
    return GridSolver(model).work(protocol)


def exact_cost(model, low, high):
    return ExactCost(GridSolver(model), low, high)


def finite_step(table):
    return FiniteStep(table, functools.partial(TableRelaxation, table))


def relative_entropy(table):
    return FiniteStep(table, CompleteRelaxation)


def coupled(table, model, grid, timed=True):
    decay = functools.partial(TableRelaxation, table) if timed else CompleteRelaxation
    return CoupledSteps(table, Grid(model, grid[0], grid[-1], len(grid)), decay)


# A simulator file: E = k x² / 2, overdamped, propagated exactly.
STIFFENING_TRAP = """
import numpy as np
from neighbor import DIFFUSION

interval, time_step = 0.02, 0.01

def wait(x, k, time, generator):
    kept = np.exp(-k * DIFFUSION * time)
    return kept * x + generator.normal(0, np.sqrt((1 - kept**2) / k), np.shape(x))

def sample(point, frames, seed):
    generator = np.random.default_rng(seed)
    positions = [generator.normal(0, point**-0.5)]
    while len(positions) < frames:
        positions.append(wait(positions[-1], point, interval, generator))
    return np.square(positions) / 2

def drive(points, dwells, runs, seed):
    print("driving")
    assert seed < 2**31 and np.allclose(dwells / time_step, np.round(dwells / time_step))
    generator = np.random.default_rng(seed)
    x, works = generator.normal(0, points[0] ** -0.5, runs), []
    for k, change, dwell in zip(points, np.diff(points), [0, *dwells]):
        x = wait(x, k, dwell, generator)
        works.append(change * x**2 / 2)
    return np.transpose(works)
"""


def driven_round(planned, forward, reverse):
    """A round of one batch each way, from its work[run, step]."""
    from discrete_control.engines.requests import BatchWork
    from discrete_control.free_energies.switches.history import DrivenRound

    return DrivenRound(planned, lambda way, _: BatchWork(forward if way == "forward" else reverse))

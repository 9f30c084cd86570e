"""Windows of a spring that stiffens, E = (1 + 8λ) |x|² / 2 in kT, as GROMACS would write them."""

import math
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

KT = 0.008314462618 * 300
DIMENSIONS = 3


def free_energy_at(state):
    return DIMENSIONS / 2 * math.log(1 + 8 * state)


def correlated(generator, shape, kept):
    """Unit normal series along the first axis. Each sample keeps that share of the one before."""
    noise = generator.normal(size=shape) * math.sqrt(1 - kept**2)
    noise[0] = generator.normal(size=shape[1:])
    return lfilter([1], [1, -kept], noise, axis=0)


def gradients(state, generator, rows, kept=0.0):
    squares = (correlated(generator, (rows, DIMENSIONS), kept) ** 2).sum(axis=1)
    return 4 * squares / (1 + 8 * state)


def write(states, rows=2000, seed=0, kept=0.0, changed=lambda state, values: values, folder="."):
    """Write a file for each state, with ΔH to all of them, and return the names."""
    generator, names = np.random.default_rng(seed), []
    for index, state in enumerate(states):
        legends = [f"dH/d\\xl\\f{{}} fep-lambda = {state:.4f}"]
        legends += [f"\\xD\\f{{}}H \\xl\\f{{}} to {other:.4f}" for other in states]
        header = [
            '@    title "dH/d\\xl\\f{} and \\xD\\f{}H"',
            '@    xaxis  label "Time (ps)"',
            f'@ subtitle "T = 300 (K) \\xl\\f{{}} state {index}: fep-lambda = {state:.4f}"',
            *(f'@ s{n} legend "{legend}"' for n, legend in enumerate(legends)),
        ]
        values = KT * changed(state, gradients(state, generator, rows, kept))
        table = [0.5 * np.arange(rows), values, *((other - state) * values for other in states)]
        names.append(str(Path(folder, f"w{index}.xvg")))
        np.savetxt(names[-1], np.transpose(table), "%.6f", header="\n".join(header), comments="")
    return names

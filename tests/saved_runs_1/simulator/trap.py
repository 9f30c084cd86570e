"""A trap that is dragged over a slope, so that ΔF is 3 kT."""

import numpy as np

overhead = 1


def drive(points, dwells, runs, seed):
    generator, works = np.random.default_rng(seed), []
    lag = generator.normal(size=runs)
    for step, kept in zip(4 * np.diff(points), np.exp(-np.append(0, dwells)), strict=True):
        lag = kept * lag + np.sqrt(1 - kept**2) * generator.normal(size=runs)
        works.append(step * (step / 2 - lag + 3 / 4))
        lag -= step
    return np.transpose(works)

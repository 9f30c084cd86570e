"""The potential of mean force along a restrained coordinate, by MBAR's weights."""

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.chains.mbar import Mbar
from discrete_control.chains.noise import in_blocks, variance_of_sum
from discrete_control.storage import Row, rows_from_columns

_BINS_PER_WINDOW, _FEWEST_BINS, _MOST_BINS = 4, 20, 200
_FEWEST_SAMPLES = 10  # in a bin that is reported
_TAIL = 0.005  # the share of an end window's samples that may lie outside the bins


def potential_of_mean_force(found: Mbar) -> list[Row]:
    """Return a row for each bin, with its free energy above the lowest bin, and its error."""
    chain, edges = found.chain, _edges(found)
    count = len(edges) - 1
    bins = [_bins(series.positions, edges, series.facts.period) for _, series in chain.series]
    logs = [
        found.weigh(state, series)[1] + chain.biases(series.positions, [state])[:, 0]
        for state, series in chain.series
    ]
    # The last bin collects what lies outside. Each bin's weights are scaled to sum to one.
    log_sums = np.full(count + 1, -np.inf)
    np.logaddexp.at(log_sums, np.concatenate(bins), np.concatenate(logs))
    weights = [np.exp(own - log_sums[places]) for own, places in zip(logs, bins, strict=True)]
    is_kept = np.bincount(np.concatenate(bins), minlength=count + 1)[:-1] >= _FEWEST_SAMPLES
    energies = np.where(is_kept, -log_sums[:-1], np.inf)
    lowest = int(energies.argmin())

    # A sample moves a bin's free energy by its own weight, and through the states' free energies.
    through_states = np.zeros((count + 1, len(chain)))
    for each, places, own in zip(chain.series, bins, weights, strict=True):
        np.add.at(through_states, places, own[:, None] * found.weigh(*each)[0])
    variances = np.zeros(count + 1)
    for places, own, on_states in zip(bins, weights, found.influences, strict=True):
        influences = on_states @ through_states.T - _binned_blocks(places, own, count + 1)
        variances += variance_of_sum(influences - influences[:, [lowest]])
    columns = {
        "position": (edges[1:] + edges[:-1]) / 2,
        "free_energy": energies - energies[lowest],
        "free_energy_error": np.sqrt(variances[:-1]),
    }
    return rows_from_columns({name: values[is_kept].tolist() for name, values in columns.items()})


def _edges(found: Mbar) -> Floats:
    chain = found.chain
    ranges = [np.quantile(each.positions, [_TAIL, 1 - _TAIL]) for _, each in chain.series]
    low, high = np.min(ranges), np.max(ranges)
    if (period := chain.series[0][1].facts.period) and high - low > period:
        middle = (chain.points.min() + chain.points.max()) / 2
        low, high = middle - period / 2, middle + period / 2
    return np.linspace(
        low, high, np.clip(_BINS_PER_WINDOW * len(chain), _FEWEST_BINS, _MOST_BINS) + 1
    )


def _bins(positions: Floats, edges: Floats, period: float | None) -> Integers:
    """Return each position's bin, or the number of bins if it lies outside."""
    if period:
        positions = edges[0] + (positions - edges[0]) % period
    places = np.searchsorted(edges, positions, "right") - 1
    return np.where(places < 0, len(edges) - 1, places)


def _binned_blocks(places: Integers, weights: Floats, count: int) -> Floats:
    """Return each bin's weights as `in_blocks` sums them, as [block, bin]."""
    blocks = np.zeros((len(in_blocks(weights)), count))
    for place in np.unique(places):
        blocks[:, place] = in_blocks(np.where(places == place, weights, 0))
    return blocks

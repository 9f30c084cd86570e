"""Evidence, whose varied copies of a dataset show how much a result owes to chance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from discrete_control.equilibrium.dataset import Dataset

if TYPE_CHECKING:
    from discrete_control.equilibrium.measured.series import Series


class Evidence:
    """A dataset that is taken as exact. Subclasses say how noisy theirs is."""

    series: "Sequence[Series]" = ()  # the windows' samples, if they tell others' energies

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    def resampled(self, generator: np.random.Generator) -> Dataset:
        """Return the dataset that other measurements might have given. Here it is the same."""
        return self.dataset

    def folds(self) -> list[tuple[Dataset, Dataset]]:
        """Return pairs of datasets from disjoint samples: one to design on, one to score on.

        An exact dataset has no samples to split, and so gives no pairs.
        """
        return []

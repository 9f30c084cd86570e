"""The base of the sources whose program samples windows as well as driving runs.

Its windows are time series of dE/dλ.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.measured.evidence import mesh_evidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.errors import blame
from discrete_control.files.windows.samples import Facts, WindowSamples
from discrete_control.models.statement import even_mesh
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.protocol import Protocol, point_text
from discrete_control.seeds import derived_seed
from discrete_control.sources.external import External
from discrete_control.sources.source import Sampling

# The force jumps at a corner of the path, so a window lies this far to each side of it.
_CORNER_OFFSET = 1e-9
_FEWEST_PER_LEG = 3  # windows on each straight leg of a path


@dataclass(frozen=True)
class ExternalSampler(External):
    """A source whose windows, like its runs, come from another program."""

    mesh_points: int
    frames: int

    SAMPLING_KEYS = frozenset({"mesh_points", "frames", "trajectories", "batches"})

    @abstractmethod
    def gradients(self, point: Floats, moving: Floats, seed: int) -> tuple[Floats, float]:
        """Return dE/dλ[frame, control] in equilibrium, and the time between the frames.

        Only the controls for which `moving` is not zero are of use.
        """

    @classmethod
    def default_sampling(cls, inherited: Sampling) -> Sampling:
        """Ignore the config's numbers, which suit our own kernel and not a slow molecule."""
        return Sampling(mesh_points=21, trajectories=1000, batches=8)

    @property
    def mesh(self) -> Floats:
        """The λ of every window, as [window, control].

        On a path, each straight leg gets its share of the windows, and at least three.
        """
        if not self.path:
            return even_mesh(self.controls, self.mesh_points)
        legs = [
            np.linspace(
                start + _CORNER_OFFSET,
                end - _CORNER_OFFSET,
                max(_FEWEST_PER_LEG, round((end - start) * self.mesh_points)),
            )
            for start, end in pairwise(self.route.corners)
        ]
        return np.concatenate([[0], np.concatenate(legs)[1:-1], [1]])[:, None]

    @property
    def mesh_size(self) -> int:
        return len(self.mesh)

    def sample(
        self, index: int, seed: int, replica: int = 0, replicas: int = 1
    ) -> list[WindowSums]:
        """Sample the window at mesh point `index`, and return its block sums in a list of one."""
        point, seed = self.mesh[index], derived_seed(seed, index)
        if self.path:
            direction = self.route.direction(point[0])
            values, interval = self.gradients(self.route.at(point)[0], direction, seed)
            values = values @ direction[:, None]  # dE/d(progress), by the chain rule
        else:
            values, interval = self.gradients(point, np.ones(len(point)), seed)
        facts = Facts(dict(zip(self.controls, point.tolist(), strict=True)), quantity="gradient")
        name = f"{self.files[0]}: sample at λ = {point_text(point)}"
        return [measure(WindowSamples(name, [values], interval, facts))]

    def for_engine(self, protocol: Protocol) -> Protocol:
        """Return the protocol in the study's own controls, with dwells of whole time steps."""
        return self.in_controls(protocol.in_whole_steps(self.time_step))

    def drive(self, protocol: Protocol, runs: int, seed: int) -> WorkSample:
        """Return the work of the runs that finished, with a count of those that blew up."""
        works = np.transpose(list(self.step_works(protocol, runs, seed)))
        with blame(self.files[0]):
            return WorkSample.of(works)

    def evidence(self, windows: Sequence[list[WindowSums]]) -> Evidence:
        """Estimate each window's autocovariance from its sums, and gather them into a dataset."""
        return mesh_evidence([sums for (sums,) in windows], self.controls)

"""What the public functions return."""

import base64
import html
import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from discrete_control.designing.record import DesignRecord, Summarized
from discrete_control.designing.summary_text import result_lines
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol
from discrete_control.storage import Row

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from discrete_control.equilibrium.dataset import Dataset
    from discrete_control.plots.style import Drawing

_NOTEBOOK_DPI = 130  # of the figure that a notebook shows


def data_frame(rows: list[Row]) -> "pd.DataFrame":
    """Return the rows as a data frame. Only this call imports pandas, which is slow to load."""
    import pandas as pd

    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Table:
    """The equilibrium statistics of the force f = −∂E/∂λ, in kT and the study's own units.

    Attributes
    ----------
    equilibrium : pandas.DataFrame
        A row for each λ, with `mean_force`, `variance`, `friction` and `relaxation_time`. Each has
        its standard error beside it. With controls a and b, `friction_a` is ζ_aa, and
        `friction_a_b` is ζ_ab, which has no error.
    autocovariance : pandas.DataFrame
        A row for each λ and `lag`, with the `autocovariance` C(λ, t) and its error.

    Examples
    --------
    >>> study = {"energy": "2*(x - c)^2", "controls": {"c": {"start": 0, "end": 2}}}
    >>> list(table(study).autocovariance)
    ['c', 'lag', 'autocovariance', 'autocovariance_error']
    """

    equilibrium: "pd.DataFrame"
    autocovariance: "pd.DataFrame"

    @classmethod
    def of(cls, dataset: "Dataset") -> "Table":
        """Make both data frames from a study's equilibrium statistics."""
        return cls(
            data_frame(dataset.equilibrium_rows()), data_frame(dataset.autocovariance_rows())
        )


class _Shown(Summarized):
    """A result that prints as the command does, and shows its figure in a notebook."""

    def plot(self) -> "Figure":
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n".join([*result_lines(self.summary), *(f"warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        page = f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'
        with suppress(InputError):  # it has nothing to draw
            self.plot().savefig(picture := io.BytesIO(), format="png", dpi=_NOTEBOOK_DPI)
            data = base64.b64encode(picture.getvalue()).decode()
            page += f'<img alt="The figure of the result" src="data:image/png;base64,{data}">'
        return page


@dataclass(frozen=True)
class Design(DesignRecord, _Shown):
    """What `design`, `refine` and `free_energy` return. A notebook shows its lines and its figure.

    Attributes
    ----------
    protocol : Protocol
        The protocol to use.
    naive : Protocol or None
        From `design`: the protocol of equal steps and equal dwells that it is compared with.
    saving, saving_error : float
        The share of the excess work that the protocol saves, and its standard error.
    free_energy, free_energy_error : float
        ΔF from the start to the end and its standard error, in kT. NaN if the input cannot tell.
    profile : pandas.DataFrame or None
        From `refine`: the free energy and the dissipation along the control, in kT.
    table : Table or None
        From `design`: the equilibrium statistics that it rests on.
    reliable : bool
        Whether nothing speaks against the result.
    warnings : list of str
        The doubts, and then lesser remarks.
    summary : dict
        The whole content of summary.json.
    plot() : matplotlib.figure.Figure
        The figure that the command writes. Save it with its `savefig`.

    Examples
    --------
    >>> study = {"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 16}}}
    >>> found = design(study, steps=3)
    >>> found.naive.points.ravel().tolist(), round(found.free_energy, 3)
    ([1.0, 6.0, 11.0, 16.0], 1.386)
    """

    drawing: "Callable[[DesignRecord], Drawing] | None" = field(
        default=None, repr=False, compare=False
    )

    naive: Protocol | None = field(default=None, repr=False, compare=False)
    dataset: "Dataset | None" = field(default=None, repr=False, compare=False)

    @property
    def profile(self) -> "pd.DataFrame | None":
        return data_frame(self.tables["profile"]) if "profile" in self.tables else None

    @property
    def table(self) -> Table | None:
        return Table.of(self.dataset) if self.dataset else None

    def plot(self) -> "Figure":
        """The figure that the command writes. Save it with its `savefig`."""
        from discrete_control.plots.style import styled

        if self.drawing is None:
            raise InputError("this design holds no data to draw; take one from design or refine")
        with styled():
            return self.drawing(self).figure


@dataclass(frozen=True)
class SeriesResult(_Shown):
    """What `free_energy` returns for a study with `legs`. Its energies are in kT.

    Attributes
    ----------
    edges, nodes, legs, cycles : pandas.DataFrame
        The tables of those names, which the command writes.
    free_energy, free_energy_error : float
        Those of the edge, if there is only one. Otherwise NaN.
    reliable, warnings, summary
        As for a `Design`. A leg that failed is in `summary["failed_legs"]`, with its cause.
    plot() : matplotlib.figure.Figure
        The drawing of the network.

    Examples
    --------
    Stiffening a trap fourfold takes ln 2, and ninefold ln 3.

    >>> with open("legs.tsv", "w") as sheet:
    ...     print("from to controls.k.end", "one four 4", "one nine 9", sep="\\n", file=sheet)
    >>> study = {"legs": "legs.tsv", "energy": "k/2*x^2", "controls": {"k": {"start": 1}}}
    >>> free_energy(study, error=0.01).edges["free_energy"].round(1).tolist()
    [0.7, 1.1]
    """

    summary: dict[str, Any]
    tables: dict[str, list[Row]] = field(repr=False)

    @property
    def edges(self) -> "pd.DataFrame":
        return data_frame(self.tables["edges"])

    @property
    def nodes(self) -> "pd.DataFrame":
        return data_frame(self.tables["nodes"])

    @property
    def legs(self) -> "pd.DataFrame":
        return data_frame(self.tables["legs"])

    @property
    def cycles(self) -> "pd.DataFrame":
        return data_frame(self.tables["cycles"])

    def plot(self) -> "Figure":
        from discrete_control.plots.network import network_figure
        from discrete_control.plots.style import styled

        with styled():
            return network_figure(self.summary, self.tables).figure

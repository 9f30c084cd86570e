"""The results in the layouts of OpenFE's `gather` and of cinnabar, which are in kcal/mol.

Both hold each edge's own value, since their readers combine the edges themselves.
"""

import math
import re
from pathlib import Path

import numpy as np

from discrete_control.storage import Row, write_rows, write_text
from discrete_control.units import thermal_energy

_REFERENCE = "reference"  # their name for our empty one
_UNCERTAINTY = "uncertainty (kcal/mol)"


def write_exports(folder: Path, tables: dict[str, list[Row]], temperature: float) -> None:
    kt = thermal_energy("kcal/mol", temperature)

    def known(table: str, key: str) -> list[tuple[Row, float, float]]:
        rows = [row for row in tables[table] if math.isfinite(row.get(key, math.nan))]
        errors = np.nan_to_num([row[f"{key}_error"] for row in rows]).tolist()  # as they need one
        return [
            (row, round(kt * row[key], 6), round(kt * error, 6))
            for row, error in zip(rows, errors, strict=True)
        ]

    reference = _REFERENCE
    while any(row["node"] == reference for row in tables["nodes"]):
        reference += "_"
    edges = [
        (r["from"] or reference, r["to"], *rest) for r, *rest in known("edges", "own_free_energy")
    ]
    names = "ligand_i", "ligand_j", "DDG(i->j) (kcal/mol)", _UNCERTAINTY
    write_rows(folder / "openfe_ddg.tsv", [dict(zip(names, each, strict=True)) for each in edges])
    write_rows(
        folder / "openfe_dg.tsv",
        [
            {"ligand": row["node"], "DG(MLE) (kcal/mol)": value, _UNCERTAINTY: error}
            for row, value, error in known("nodes", "free_energy")
        ],
    )
    measured = [(row["node"], value, error) for row, value, error in known("nodes", "experiment")]
    if measured and any(each[0] == reference for each in edges):
        measured.insert(0, (reference, 0.0, 0.0))
    lines = ["# Experimental block", "# Ligand, expt_DG, expt_dDG"]
    lines += [f"{_safe(name)},{value},{error}" for name, value, error in measured]
    lines += [
        "",
        "# Calculated block",
        "# Ligand1, Ligand2, calc_DDG, calc_dDDG(MBAR), calc_dDDG(additional)",
    ]
    lines += [
        f"{_safe(start)},{_safe(end)},{value},{error},0.0" for start, end, value, error in edges
    ]
    write_text(folder / "cinnabar.csv", "\n".join([*lines, ""]))


def _safe(name: object) -> str:
    """Return a name that cinnabar neither splits, nor takes for a comment or a block's heading."""
    plain = re.sub("Experiment|Calculate|Relative", lambda word: word[0].lower(), str(name))
    return re.sub("^#|,", "_", plain)

"""Say in a few lines what a run of the workflow found."""

import math
from collections import Counter
from pathlib import Path

from discrete_control.designing.summary_text import outcome_line
from discrete_control.storage import group_rows, read_json, read_rows, select

_MOST_LINES = 6  # shown for the designs, and again for the warnings


def findings(results: Path) -> list[str]:
    """Describe the studies that the latest run named, as far as their results exist."""
    if not (record := results / "run.json").exists():
        return ["Done."]
    studies = [results / Path(path).stem for path in read_json(record)["config"]["studies"]]
    outcomes, warnings = [], []
    for study in [results / "paper", *studies]:
        summaries = [study / "summary.json", *sorted(study.glob("cells/*/summary.json"))]
        for path in filter(Path.exists, [study / "table.json", *summaries]):
            found = read_json(path)
            warnings += [f"warning: {study.name}: {text}" for text in found["warnings"]]
            if path in summaries:
                cell = "" if path.parent == study else f" {path.parent.name}"
                outcomes.append(f"{study.name}{cell}: {outcome_line(found)}")
    lines = _claim_lines(results / "paper/claims.tsv")
    lines += _first_few(outcomes, "designs") + _first_few([*dict.fromkeys(warnings)], "warnings")
    return lines + _location_lines(results, studies) or ["Done."]


def paper_findings(folder: Path) -> list[str]:
    """Say what a whole run found of the paper's system."""
    work, motor = (read_rows(folder / f"{name}.tsv") for name in ("work", "motor"))
    cells = group_rows(work, "steps_per_period", "step_duration").values()

    def ratios(cost: str, scheme: str) -> list[float]:
        return [
            select(cell, cost=cost, scheme=scheme)[0]["exact"]
            / select(cell, scheme="naive")[0]["exact"]
            for cell in cells
        ]

    time, space = (
        sum(x > 1 for x in ratios("linear_response", each)) for each in ("time", "space")
    )
    best, reacting = ratios("exact", "full"), select(motor, substeps=1)
    clocked = [row for row in motor if math.isnan(row["substeps"])]
    more = max(
        ours["naive"] / theirs["naive"] for ours, theirs in zip(reacting, clocked, strict=True)
    )
    lost = max(row["designed_for_a_clock"] / row["optimal"] for row in reacting)
    return [
        *_claim_lines(folder / "claims.tsv"),
        f"Optimizing only the dwells loses in {time} cells, and only the steps in {space}.",
        f"The true optimum saves {1 - max(best):.1%} to {1 - min(best):.1%}.",
        f"As a motor with one reaction a step, the naive cycle wastes up to {more - 1:.0%} more "
        f"than with a clock. A clock's design then takes up to {lost - 1:.1%} more than the best.",
    ]


def _first_few(lines: list[str], what: str) -> list[str]:
    """Return the first lines, and then one that counts the rest as more of `what`."""
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more {what}"]


def _location_lines(results: Path, studies: list[Path]) -> list[str]:
    """Return a line with the path of each kind of result that exists."""
    places = {"Figures": results / "paper/figures"}
    if studies:
        places["Studies"] = studies[0] if len(studies) == 1 else results
    places |= {"Gallery": results / "gallery.tsv", "Report": results / "report.html"}
    return [f"{name + ':':<9}{path.absolute()}" for name, path in places.items() if path.exists()]


def _claim_lines(path: Path) -> list[str]:
    """Return a line that counts the verdicts on the paper's claims, and one on our own test."""
    if not path.exists():
        return []
    *claims, ours = read_rows(path)  # the last row is our test of whether the saving is real
    count = Counter(row["verdict"] for row in claims)
    return [
        f"Of the paper's {len(claims)} claims: {count['holds']} hold, {count['partly']} in part, "
        f"{count['fails']} not.",
        f"{ours['measured'][0].upper()}{ours['measured'][1:]}.",
    ]

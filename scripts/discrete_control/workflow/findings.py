"""Say in a few lines what a run of the workflow found."""

from collections import Counter
from pathlib import Path

from discrete_control.designing.summary_text import outcome_line
from discrete_control.storage import read_json, read_rows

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

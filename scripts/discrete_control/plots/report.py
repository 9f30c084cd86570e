"""One offline HTML page with every figure and table of a run, or of a series."""

import base64
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from discrete_control.designing.summary_text import outcome_line
from discrete_control.installation import workflow_root
from discrete_control.storage import read_json, read_rows

_OF_A_SERIES = "summary.json network.png experiment.png edges.tsv nodes.tsv cycles.tsv legs.tsv"
_OF_A_LEG = "summary.json free_energy.png states.tsv rounds.tsv"
_NAMES = "from", "to", "leg", "node"  # columns of text, even if that looks like a number


def render_report(
    template: Path,
    results: Path,
    files: Sequence[Path],
    findings: Sequence[str] = (),
    captions: Mapping[str, str] | None = None,
) -> str:
    """Return the page for `files`: the PNG, TSV and summary files under results/<study>/.

    It opens with the `findings`. `captions` has those of the user's own figures, by path.
    """
    by_study: dict[str, list[Path]] = {}
    for path in files:
        by_study.setdefault(path.relative_to(results).parts[0], []).append(path)
    studies = {
        name: _section(template, results / name, paths, captions)
        for name, paths in by_study.items()
    }
    for name, study in studies.items():
        if any(each.get("method") == "series" for each in study["summaries"]):
            studies[name] = _series_section(template, results / name, results / name)
    run = read_json(results / "run.json")
    config = json.dumps(run["config"], indent=2, ensure_ascii=False)
    return _rendered(template, studies=studies, findings=findings, run=run, config=config)


def series_report(folder: Path, draft: Path) -> str:
    """Return the page of the series in that folder, whose new results still lie in `draft`."""
    template = workflow_root() / "workflow/report/report.html.jinja"
    studies = {"The network": _series_section(template, folder, draft)}
    return _rendered(template, studies=studies, run=None)


def _rendered(template: Path, **values: Any) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": _cell_text, "outcome": outcome_line}
    return environment.from_string(template.read_text(encoding="utf-8")).render(**values)


def _series_section(template: Path, folder: Path, results: Path) -> dict[str, Any]:
    def section(place: Path, names: str) -> dict[str, Any]:
        return _section(template, place, filter(Path.exists, map(place.joinpath, names.split())))

    found = section(results, _OF_A_SERIES)
    names = found["summaries"][0]["legs"]
    return found | {"legs": {name: section(folder / "legs" / name, _OF_A_LEG) for name in names}}


def _section(
    template: Path, folder: Path, files: Iterable[Path], captions: Mapping[str, str] | None = None
) -> dict[str, Any]:
    listed = list(files)
    summaries = [read_json(path) for path in listed if path.suffix == ".json"]
    methods = [each["method"] for each in summaries if "method" in each]
    figures, tables = [], []
    for path in (each for each in listed if each.suffix != ".json"):
        item = {"name": path.stem, "path": path.relative_to(folder).as_posix()}
        item["data"] = base64.b64encode(path.read_bytes()).decode()
        if path.suffix == ".png":
            places = [template.parent / f"captions/{name}.rst" for name in (*methods, path.stem)]
            caption = next(filter(Path.exists, places), places[-1])
            own = (captions or {}).get(str(path))
            figures.append(item | {"caption": caption.read_text("utf-8") if own is None else own})
        elif rows := read_rows(path, _NAMES):
            tables.append({**item, "rows": rows})
    return {"summaries": summaries, "figures": figures, "tables": tables, "legs": {}}


def _cell_text(value: object) -> str:
    """Return a value as an HTML table shows it: a float to five digits, and NaN as nothing."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return str(value)

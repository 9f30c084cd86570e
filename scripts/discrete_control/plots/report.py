"""One offline HTML page with every figure and table that the workflow made."""

import base64
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from discrete_control.designing.summary_text import outcome_line
from discrete_control.storage import read_json, read_rows


def render_report(template: Path, results: Path, files: Sequence[Path]) -> str:
    """Return the page for `files`: the PNG, TSV and summary files under results/<study>/."""
    studies: dict[str, dict[str, list[Any]]] = {}
    for path in files:
        name, *inside = path.relative_to(results).parts
        study = studies.setdefault(name, {"figures": [], "tables": [], "summaries": []})
        item = {"name": path.stem, "path": "/".join(inside)}
        if path.suffix == ".json":
            study["summaries"].append(read_json(path))
            continue
        item["data"] = base64.b64encode(path.read_bytes()).decode()
        if path.suffix == ".png":
            caption = (template.parent / f"captions/{path.stem}.rst").read_text(encoding="utf-8")
            study["figures"].append(item | {"caption": caption})
        else:
            study["tables"].append(item | {"rows": read_rows(path)})
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": _cell_text, "outcome": outcome_line}
    run = read_json(results / "run.json")
    config = json.dumps(run["config"], indent=2, ensure_ascii=False)
    return environment.from_string(template.read_text(encoding="utf-8")).render(
        studies=studies, run=run, config=config
    )


def _cell_text(value: object) -> str:
    """Return a value as an HTML table shows it: a float to five digits, and NaN as nothing."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return str(value)

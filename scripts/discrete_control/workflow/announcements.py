"""What a run of the workflow records and says when it starts, ends or fails."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from discrete_control.designing.summary_text import failed_legs_text
from discrete_control.errors import printable
from discrete_control.storage import read_json, write_json
from discrete_control.workflow.findings import findings
from discrete_control.workflow.job import ERROR_PREFIX
from discrete_control.workflow.provenance import provenance
from discrete_control.workflow.studies import WorkflowRun

RECORD = Path("results/run.json")


def record(run: WorkflowRun, checkout: Path) -> None:
    """Save the run's config, commit and package versions in results/run.json."""
    write_json(RECORD, provenance(run.config, checkout, run.engines.values()))


def conclude() -> None:
    """Print what the run found, and where its results lie."""
    print(*map(printable, findings(RECORD.parent)), sep="\n", flush=True)


def require_no_failed_legs(run: WorkflowRun) -> None:
    """Their jobs end well so that the others go on, but the run as a whole must not."""
    summaries = [Path(study.folder, "summary.json") for study in run.own if study.series]
    failed = [leg for path in summaries if path.exists() for leg in read_json(path)["failed_legs"]]
    if failed:
        refuse([failed_legs_text(failed)])


def explain_failure() -> None:
    """Repeat what this run's jobs said about bad input, which would stay in their logs."""
    started = RECORD.stat().st_mtime  # the record is written as the run starts
    logs = [path for path in sorted(Path("logs").rglob("*.log")) if path.stat().st_mtime >= started]
    lines = [line for path in logs for line in path.read_text(errors="replace").splitlines()]
    if causes := [
        line.removeprefix(ERROR_PREFIX) for line in lines if line.startswith(ERROR_PREFIX)
    ]:
        refuse(causes)


def refuse(causes: Sequence[str]) -> NoReturn:
    """Print one line for each distinct cause, and exit with status 2."""
    print(*(ERROR_PREFIX + cause for cause in dict.fromkeys(causes)), sep="\n", file=sys.stderr)
    raise SystemExit(2)

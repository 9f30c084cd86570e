"""Put each problem's designed work beside its published or closed-form value."""

from pathlib import Path

from discrete_control.storage import read_json, read_rows, write_rows
from discrete_control.workflow.job import run_job


def main(references: Path, summaries: list[Path], out: Path) -> None:
    found, rows = {path.parent.name: read_json(path) for path in summaries}, []
    for row in (row for row in read_rows(references) if row["problem"] in found):
        summary = found[row["problem"]]
        ours = {"problem": row["problem"], "steps": summary["steps"]}
        ours["naive"] = summary.get("naive_objective", summary.get("verified_naive_work"))
        ours["designed"] = summary.get("objective", summary.get("verified_work"))
        if "cycle" in summary:
            ours |= {"naive": summary["naive_total_work"], "designed": summary["total_work"]}
        ours["designed_error"] = summary.get("objective_error")
        rows.append(ours | {"continuous": summary.get("continuous_work")} | row)
    write_rows(out, rows)


if __name__ == "__main__":
    run_job(main)

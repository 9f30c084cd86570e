"""Gather a run's figures and tables into one HTML file."""

from pathlib import Path

from discrete_control.plots.report import render_report
from discrete_control.storage import write_text
from discrete_control.workflow.findings import paper_findings
from discrete_control.workflow.job import Settings, run_job


def main(template: Path, files: list[Path], captions: Settings, out: Path) -> None:
    opening = paper_findings(out.parent / "paper")
    write_text(out, render_report(template, out.parent, files, opening, captions))


if __name__ == "__main__":
    run_job(main)

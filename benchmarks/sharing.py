"""A large series: its dry run, and the time between its rounds as the legs grow."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from discrete_control.interface.series import open_series
from discrete_control.series.rounds import Group, groups
from discrete_control.sources.study_files import read_study
from discrete_control.sources.workers import Workers
from timing import CORES, Result, best_times, on_cores

sys.path.append(str(Path(__file__).parent.parent / "validation"))
from networks import random_network, write_series


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (
            write_series(Path(scratch, str(legs)), random_network(legs // 2, 0)[0], error=0.01)
            for legs in (50, 200)
        )
        command = [sys.executable, "-m", "discrete_control", "run", "studies", "--dry-run"]
        began = time.perf_counter()
        command += ["--config", f"studies=[{many.name}]"]
        subprocess.run(command, cwd=many.parent, check=True, capture_output=True)
        yield Result("dry_run_of_200_legs", time.perf_counter() - began, "≤ 30", "in seconds")

        small, large = map(_after_two_rounds, (few, many))
        short, long = best_times(lambda: _plan(small), lambda: _plan(large), rounds=2)
        detail = f"{long:.3g} against {short:.3g} s, on one network with cycles"
        yield Result("planning_200_over_50_legs", long / short, "≤ 4", detail)


def _after_two_rounds(study: Path) -> Group:
    with on_cores(len(CORES)), Workers(None) as workers:
        campaign = open_series(read_study(study), study.parent / "out", workers, print, False)
    (group,) = groups(campaign, {})
    for _ in range(2):
        for leg, jobs in group.advance().items():
            for job in jobs:
                group.legs[leg].loop.run(job)
    return group


def _plan(group: Group) -> None:
    """Do what lies between two rounds in the workflow: load every leg, share, and plan each."""
    for orders in Path(group.campaign.folder).glob("rounds/orders-*.json"):
        orders.unlink()
    assert Group(group.campaign, {}).advance()

"""Share the time in each group of a lane, and list the jobs whose work is not on disk."""

from pathlib import Path

from discrete_control.series.rounds import groups
from discrete_control.storage import write_json, write_text
from discrete_control.workflow.job import run_job
from discrete_control.workflow.lanes import load_campaign
from discrete_control.workflow.turns import MOST_LANES, failure_file, leg_loop


def main(campaign: Path, lane: int, out: Path) -> None:
    opened, failures = load_campaign(campaign)
    earlier = set(failures)
    jobs = {
        f"{leg}/{name}": [f"{leg}/{other}" for other in job.waits_for]
        for group in groups(opened, failures, slice(lane, None, MOST_LANES))
        for leg, own in group.advance().items()
        for name, job in own.items()
    }
    for leg in failures.keys() - earlier:
        write_text(failure_file(leg_loop(campaign.parent, leg)), failures[leg])
    write_json(out, {"jobs": jobs})


if __name__ == "__main__":
    run_job(main)

"""Write the results of each leg and of the network, once every lane is over."""

from pathlib import Path

from discrete_control.interface.series import finish_series
from discrete_control.series.rounds import groups
from discrete_control.sources.workers import Workers
from discrete_control.workflow.job import run_job
from discrete_control.workflow.lanes import load_campaign
from discrete_control.workflow.turns import note_end


def main(campaign: Path, cores: int) -> None:
    opened, failures = load_campaign(campaign)
    with Workers(None, cores) as workers:
        finish_series(opened, groups(opened, failures), failures, workers)
    if not failures:  # or else the next run tries those legs again
        note_end(campaign.parent / "0.json", Path(opened.folder))


if __name__ == "__main__":
    run_job(main)

"""The GROMACS studies of tests/cluster.sh. `write` makes them, and `check` judges what ran."""

import re
import sys
from pathlib import Path

import few_atoms
from discrete_control.storage import read_json

# The first equilibration is frozen at its first checkpoint, until Slurm ends it at its time limit.
STALL = """case "$PWD $*" in *threads*starts-forward*"-deffnm equilibrated "*)
    [[ -e $here/stalled ]] || {
        touch $here/stalled
        while [[ ! -e equilibrated.cpt ]] && kill -0 $$; do sleep 0.02; done && kill -STOP $$ &
    } ;;
esac"""
LAUNCHER = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-np", "2", "gmx_mpi"]


def write():
    keys = {"error": 0.5, "sampling": {"batches": 1}}
    threads = few_atoms.wrapper(STALL) | {"threads": 2, "equilibration": 600}
    threads["mdrun"] = ["-cpt", "0.002"]  # in minutes
    Path(few_atoms.write(gromacs=threads, **keys)).rename("threads.yaml")
    Path(few_atoms.write(gromacs={"command": LAUNCHER}, **keys)).rename("ranks.yaml")


def check():
    for name in "threads", "ranks":
        found = read_json(Path(f"results/{name}/summary.json"))
        assert (
            abs(found["free_energy"] - few_atoms.SPRING_FREE_ENERGY)
            < 4 * found["free_energy_error"]
        )
    log = "results/{}/rounds/1/starts-forward/equilibrated.log"
    threads, ranks = (Path(log.format(name)).read_text() for name in ("threads", "ranks"))
    assert "Using 2 OpenMP threads" in threads
    assert "Using 2 MPI processes" in ranks
    jobs = [tuple(line.split()) for line in Path("jobs.txt").read_text().splitlines()]
    assert {("TIMEOUT", "1", "2"), ("COMPLETED", "1", "2"), ("COMPLETED", "2", "1")} <= {*jobs}, (
        jobs
    )
    before, restarted, after = threads.partition("Restarting from checkpoint")
    assert restarted
    stopped = int(re.findall(r"Writing checkpoint, step (\d+)", before)[-1])
    last = int(re.findall(r"Writing checkpoint, step (\d+)", after)[-1])
    assert 0 < stopped < last
    print(
        f"{found['engine']}: jobs got 2 threads, or 2 ranks. One met its time limit at step "
        f"{stopped} of {last}, and went on from there."
    )


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]]()

"""Run the long checks against driven runs, print them, and write results/validation.tsv."""

import importlib
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

TABLE = Path("results/validation.tsv")
SUITES = [
    "from_data",
    "by_racing",
    "by_refining",
    "from_recordings",
    "on_hairpins",
    "by_rounds",
    "by_windows",
    "by_sharing",
    "by_search",
    "on_a_grid",
    "in_gromacs",
    "windows_in_gromacs",
    "series_in_gromacs",
    "as_they_are",
    "in_openmm",
    "on_two_cores",
]
NEED_GROMACS = {"as_they_are", "on_two_cores", *(name for name in SUITES if "gromacs" in name)}


def main(suites: list[str]) -> int:
    if (needy := [name for name in suites if name in NEED_GROMACS]) and not shutil.which("gmx"):
        raise SystemExit(f"gmx is not on the PATH, and {', '.join(needy)} need it; see SUITES=")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads
    sys.path.append(str(Path(__file__).with_name("simulators")))
    from discrete_control.storage import read_rows, write_rows
    from figure import draw_savings

    # The other suites' rows stay, so that the suites can be run one at a time.
    rows = [row for row in read_rows(TABLE) if row["suite"] not in suites] if TABLE.exists() else []
    passed = True
    with ProcessPoolExecutor() as pool:
        for name in suites:
            suite = importlib.import_module(name)
            found: list[dict[str, object]] = []
            print(f"\n{suite.__doc__}")
            for row in suite.rows(pool):
                if not found or row.keys() != found[-1].keys():
                    print(*(f"{key:>11}" for key in row))
                print(*(_field(*item) for item in row.items()), flush=True)
                found.append(row)
            for finding, holds in suite.verdicts(found):
                print("ok    " if holds else "FAILED", finding)
                passed &= holds
            rows += [{"suite": name} | row for row in found]
            write_rows(TABLE, rows)
    if any(row["suite"] == "by_racing" for row in rows):
        draw_savings(rows, TABLE.with_name("true_savings"))
    return 0 if passed else 1


def _field(key: str, value: object) -> str:
    return (f"{value:.4g}" if isinstance(value, float) else str(value)).rjust(max(len(key), 11))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or SUITES))

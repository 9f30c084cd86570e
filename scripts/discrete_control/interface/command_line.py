"""The `discrete-control` command. Heavy imports wait until a command needs them.

A study is a YAML file that states a system and a task. Each command but `run` hands its options to
the Python function that does the work, and prints the result.
"""

import argparse
import atexit
import gc
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from discrete_control.costs.catalog import COSTS
from discrete_control.designing.summary_text import (
    failed_legs_text,
    result_lines,
    unprinted_warnings,
    work_lines,
)
from discrete_control.errors import InputError, one_line, printable
from discrete_control.installation import workflow_root
from discrete_control.optimization import SCHEMES
from discrete_control.version import __version__

# Study keys that are also flags. The study's schema checks their values.
_KEYS = {
    "temperature": "in kelvin",
    "energy_unit": "kT (default), kJ/mol, kcal/mol, eV or pN·nm",
    "column": "the data column, by name or counted from 1",
    "quantity": "what that column holds: force (−dE/dλ), gradient (dE/dλ) or position",
    "stiffness": "of the restraint, if the data hold the restrained coordinate",
    "period": "of the restrained coordinate",
    "interval": "time between samples, in place of the files' own",
    "start": "the first λ, for data (default: the first window's)",
    "end": "the last λ, for data (default: the last window's)",
    "time_step": "the engine's, in the data's time unit, for the schedules",
    "seed": "of all random numbers (default: 1)",
}
# The flags of `refine` that describe the runs' files: each with its placeholder and its help.
_STATED = {
    "columns": ("ROLES", "such as time=3,control=2,gradient=4; also work, total, or steps=2-41"),
    "start": ("A", "the control's first value, or where the stretch to use begins"),
    "end": ("B", "its last value, or where that stretch ends"),
    "protocol": ("FILE", "the protocol that was driven"),
    "temperature": ("K", "in kelvin"),
    "energy-unit": ("UNIT", "kT, kJ/mol, kcal/mol, eV or pN·nm"),
    "layout": ("NAME", "of bare numbers: runs-in-rows, runs-in-columns, running-totals or totals"),
    "motion": ("NAME", "what the control does between rows: slides or jumps"),
    "atoms": ("N", "their number, if the energies are per atom"),
    "baseline": ("F", "the force that the instrument reads without a tether"),
    "strand": ("LENGTHS", "for ΔG of unfolding, in nm: contour=25.96,persistence=1.35,folded=2"),
}
# With any of these Snakemake options, our logger stays off: the user wants Snakemake's own
# output, or has the results go somewhere else.
_OWN_OUTPUT = {"-n", "--dry-run", "--dryrun", "-p", "--printshellcmds", "--verbose", "--debug"}
_OWN_OUTPUT |= {"-q", "--quiet", "-d", "--directory", "--logger", "--unlock", "--lint", "--report"}


class _Parser(argparse.ArgumentParser):
    """A parser that raises InputError for bad arguments, where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0, 2 after an error, or 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # The matrices are small, so more threads only wait on each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many lasting objects. Searching them for garbage would take a tenth of the run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        if arguments[:1] == ["run"] and arguments[1:] not in (["-h"], ["--help"]):
            _run_snakemake(arguments[1:])
        options = _parser().parse_args(arguments)
        options.command(options)
        sys.stdout.flush()
    except (InputError, OSError, MemoryError) as error:
        _fail(one_line(error))
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _fail(cause: str) -> None:
    """Print an error. A closed or full stream is let go, or Python would complain at exit."""
    for stream, text in (sys.stdout, ""), (sys.stderr, f"error: {cause}\n"):
        try:
            print(text, end="", file=stream, flush=True)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="discrete-control", description="Design stepwise protocols that dissipate least."
    )
    parser.add_argument("--version", action="version", version=f"discrete-control {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str, **options: Any) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", **options
        )

    command(
        "run",
        "run the whole workflow, writing results/ under the current folder",
        usage="%(prog)s [TARGET ...] [SNAKEMAKE OPTION ...]",
        epilog=(
            "Targets: all (default), paper, studies, gallery, nestbench, report. "
            "A config.yaml in the current "
            "folder overrides the defaults. Example: discrete-control run studies --config "
            "'studies=[trap.yaml]'"
        ),
    )
    design = command("design", "design one protocol for a model or for measured data")
    design.add_argument(
        "inputs", nargs="+", metavar="STUDY", help="a study file, a sheet, or data files"
    )
    design.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    design.add_argument("--steps", metavar="N", help="the number of steps")
    design.add_argument(
        "--duration",
        metavar="T",
        help="the sum of the dwells; without one, only the spacing is designed",
    )
    design.add_argument(
        "--cost",
        choices=(names := [kind.name for kind in COSTS]),
        metavar="NAME",
        help=f"{', '.join(names)} (default: the first that applies)",
    )
    design.add_argument(
        "--scheme", choices=SCHEMES, default="full", help="what is free (default: full)"
    )
    design.add_argument("--budget", metavar="N", help="the runs of a search for an objective")
    _add_keep_runs(design)
    design.set_defaults(command=_design)

    evaluate = command("evaluate", "print a protocol's excess work under each cost that applies")
    evaluate.add_argument(
        "inputs", nargs="+", metavar="STUDY", help="a study file, a sheet, or data files"
    )
    evaluate.add_argument(
        "protocol", metavar="PROTOCOL", help="a column for each control, and the dwell"
    )
    evaluate.add_argument("--json", action="store_true", help="print JSON")
    evaluate.add_argument("--cost", choices=["exact"], help="ask only the exact solver")
    evaluate.add_argument("--out", metavar="DIR", help="for the distributions of the work and of x")
    evaluate.set_defaults(command=_evaluate)

    _add_refine(command("refine", "from driven runs, give ΔF, its profile and a better schedule"))

    _add_free_energy(
        command("free-energy", "simulate until ΔF has a stated error, or give it from windows")
    )

    inspect = command("inspect", "print what is understood of equilibrium windows, and draw them")
    inspect.add_argument("inputs", nargs="+", metavar="FILE", help="data files, a sheet or a study")
    inspect.add_argument(
        "--out", default=".", metavar="DIR", help="for inspect.png (default: here)"
    )
    inspect.set_defaults(command=_inspect)

    for subcommand in design, evaluate:
        subcommand.add_argument(
            "--substeps", metavar="M", help="make each dwell the sum of M exponential waits"
        )
        subcommand.add_argument("--cores", type=_count, metavar="N", help="to use (default: all)")
    for subcommand in design, evaluate, inspect:
        keys = subcommand.add_argument_group("study keys", "These replace the study file's own.")
        for key, meaning in _KEYS.items():
            keys.add_argument(f"--{key.replace('_', '-')}", help=meaning)
    return parser


def _add_refine(refine: argparse.ArgumentParser) -> None:
    files = "a file per run, or tables of work or of totals"
    refine.add_argument("--forward", nargs="+", metavar="FILE", help=files)
    refine.add_argument(
        "--reverse", nargs="+", metavar="FILE", help="the runs back, if there are any"
    )
    refine.add_argument(
        "--recording",
        nargs="+",
        metavar="FILE",
        help="an instrument's continuous recordings, in place of those two: text or Bluelake's .h5",
    )
    refine.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    refine.add_argument("--cores", type=_count, metavar="N", help="to use (default: all)")
    stated = refine.add_argument_group("what the files do not say")
    stated.add_argument(
        "--settings",
        nargs="+",
        metavar="MDP",
        help="GROMACS's input for the forward runs, and for the reverse ones",
    )
    stated.add_argument(
        "--flip-reverse",
        action=argparse.BooleanOptionalAction,
        help="the reverse files hold minus the work",
    )
    for flag, (value, meaning) in _STATED.items():
        stated.add_argument(f"--{flag}", metavar=value, help=meaning)
    following = refine.add_argument_group("the next schedule")
    following.add_argument("--steps", metavar="N", help="default: as driven")
    following.add_argument("--duration", metavar="T", help="default: as driven")
    following.add_argument("--max-speed", metavar="V", help="of the control, in the files' units")
    following.add_argument("--time-step", metavar="DT", help=_KEYS["time_step"])
    following.add_argument(
        "--overhead",
        metavar="T",
        help="the time that a run costs beside its duration, in the files' unit of time",
    )
    refine.set_defaults(command=_refine)


def _add_free_energy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        nargs="+",
        metavar="STUDY",
        help="a study file, which may name a sheet of legs; or the files or sheet of windows",
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the folder to write to, or to resume in"
    )
    parser.add_argument("--cores", type=_count, metavar="N", help="to use (default: all)")
    _add_keep_runs(parser)
    parser.add_argument(
        "--settings", metavar="MDP", help="of your windows, to make the plan's files whole"
    )
    keys = parser.add_argument_group("study keys", "These replace the study file's own.")
    keys.add_argument("--error", metavar="E", help="the standard error of ΔF to stop at, in kT")
    keys.add_argument("--budget", metavar="T", help="the most time to simulate (default: no limit)")
    keys.add_argument("--duration", metavar="T", help="of the first round's switches")
    keys.add_argument(
        "--overhead", metavar="T", help="the time that a run costs beside its duration"
    )
    keys.add_argument("--method", metavar="NAME", help="windows, or with a duration switches")
    for key, meaning in _KEYS.items():
        keys.add_argument(f"--{key.replace('_', '-')}", help=meaning)
    parser.set_defaults(command=_free_energy)


def _add_keep_runs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep-runs",
        action="store_true",
        help="use the runs that are saved in --out even if the system or the study has changed",
    )


def _count(text: str) -> int:
    """Read a flag's value as a whole number from 1."""
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"got {text!r}; allowed: a whole number from 1")
    return int(text)


def _run_snakemake(arguments: list[str]) -> NoReturn:
    """Replace this process with Snakemake on our workflow, on all cores unless told otherwise."""
    snakefile = workflow_root() / "Snakefile"
    # With any of these options, the user has chosen the cores.
    chosen = ("-c", "-j", "--cores", "--jobs", "--profile", "--workflow-profile", "--executor")
    cores = (
        []
        if any(word.startswith(chosen) and not word.startswith("--config") for word in arguments)
        else ["--cores=all"]
    )
    command = [sys.executable, "-m", "snakemake", *cores, f"--snakefile={snakefile}", *arguments]
    if not any(word.split("=")[0] in _OWN_OUTPUT for word in arguments):
        # Position 3 is right after "python -m snakemake".
        command.insert(3, "--logger=discrete-control")
        if not any("profile" in word for word in arguments) and _has_no_own_profile(snakefile):
            # Give our default profile's option directly, or Snakemake would announce the profile.
            command[3:3] = ["--workflow-profile=none", "--rerun-incomplete"]
    os.execv(sys.executable, command)


def _has_no_own_profile(snakefile: Path) -> bool:
    """Tell whether the current folder has no default Snakemake profile, or only ours."""
    return not Path("profiles/default").exists() or snakefile.parent.samefile(".")


def _study(options: argparse.Namespace, *extra: str) -> Any:
    """Load the study that the inputs name. The flags in `_KEYS` and `extra` replace its keys."""
    from discrete_control.sources.any_files import study_from_files

    given = {key: value for key in (*_KEYS, *extra) if (value := getattr(options, key)) is not None}
    return study_from_files(options.inputs, given)


def _design(options: argparse.Namespace) -> None:
    study = _study(options, "steps", "duration", "budget", "substeps")
    from discrete_control.interface.designs import design

    found = design(
        study,
        cost=options.cost,
        scheme=options.scheme,
        out=options.out,
        progress=True,
        cores=options.cores,
        keep_runs=options.keep_runs,
    )
    _report(found.summary, options.out)


def _refine(options: argparse.Namespace) -> None:
    from discrete_control.interface.refining import refine

    found = refine(**{key: value for key, value in vars(options).items() if key != "command"})
    _report(found.summary, options.out)


def _free_energy(options: argparse.Namespace) -> None:
    from discrete_control.interface.free_energies import free_energy

    given = {key: value for key, value in vars(options).items() if key != "command"}
    summary = free_energy(**given, progress=True).summary
    _report(summary, options.out)
    if failed := summary.get("failed_legs"):
        raise InputError(failed_legs_text(failed))


def _evaluate(options: argparse.Namespace) -> None:
    study = _study(options, "substeps")
    from discrete_control.interface.evaluating import evaluate_with_warnings

    works, warnings = evaluate_with_warnings(
        study, options.protocol, sys.stderr.isatty(), options.cores, options.out, bool(options.cost)
    )
    works.pop("works", None)
    print(json.dumps(works, indent=2) if options.json else "\n".join(work_lines(works)))
    _warn(warnings)


def _inspect(options: argparse.Namespace) -> None:
    """Print what was read of each file, and then fail if any could not be read."""
    study = _study(options)
    from discrete_control.interface.inspection import inspect_study

    found = inspect_study(study, Path(options.out))
    if found.rows:
        lines = [*found.lines(), f"drawn in {Path(options.out, 'inspect.png')}"]
        print(*map(printable, lines), sep="\n", flush=True)
    # The last error is raised, so that `main` prints it and sets the exit status.
    for error in found.errors[:-1]:
        print(f"error: {error}", file=sys.stderr)
    if found.errors:
        raise InputError(found.errors[-1])


def _report(summary: dict[str, Any], folder: str) -> None:
    """Print a result, the folder that it was written to, and its warnings."""
    print(*map(printable, [*result_lines(summary), f"written to {folder}"]), sep="\n")
    _warn(unprinted_warnings(summary))


def _warn(warnings: Sequence[str]) -> None:
    sys.stdout.flush()  # so that they come last in a shared pipe too
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)

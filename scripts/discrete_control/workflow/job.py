"""Run a rule's script from the command line. Each argument of its `main` is an option."""

import argparse
import gc
import inspect
import os
import shlex
import sys
import types
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, one_line

ERROR_PREFIX = "error: "

Settings = dict[str, str]  # the type of an option whose values are given as key=value


def run_job(main: Callable[..., None]) -> None:
    """Call `main` with the command line's options. On bad input, print its cause and exit with 2.

    The first line printed, and so of the job's log, is the command that runs the job again.
    """
    library = [f"PYTHONPATH={shlex.quote(path)}"] if (path := os.environ.get("PYTHONPATH")) else []
    command = shlex.join([sys.executable, *sys.argv])
    print("cd", shlex.quote(str(Path.cwd())), "&&", *library, command, flush=True)
    parser, hints = argparse.ArgumentParser(allow_abbrev=False), typing.get_type_hints(main)
    for name, parameter in inspect.signature(main).parameters.items():
        is_required = parameter.default is parameter.empty
        flag, options = f"--{name.replace('_', '-')}", _options(hints[name])
        parser.add_argument(flag, required=is_required, default=argparse.SUPPRESS, **options)
    given = vars(parser.parse_args())
    given |= {name: dict(pairs) for name, pairs in given.items() if hints[name] == Settings}
    try:
        main(**given)
    except (InputError, OSError, MemoryError) as error:
        print(f"{ERROR_PREFIX}{one_line(error)}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()  # or the exit spends a tenth of the job on collecting garbage


def _options(kind: Any) -> dict[str, Any]:
    """Return argparse's options for an argument of that type."""
    if kind == Settings:
        return {"nargs": "*", "type": lambda text: text.split("=", 1)}
    if typing.get_origin(kind) is list:
        return {"nargs": "*", "type": typing.get_args(kind)[0]}
    if isinstance(kind, types.UnionType):  # `X | None`: the option may come without a value
        return {"nargs": "?", "type": typing.get_args(kind)[0]}
    return {"type": kind}

"""Run a rule's script: its flags come from the signature of its `main`."""

import argparse
import gc
import inspect
import json
import shlex
import sys
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError

ERROR_PREFIX = "error: "


def run_job(main: Callable[..., None]) -> None:
    """The first line printed, and so of the job's log, is the command that runs the job again."""
    parser = argparse.ArgumentParser(description=main.__globals__["__doc__"], allow_abbrev=False)
    for name, kind in typing.get_type_hints(main).items():
        if name != "return":
            required = inspect.signature(main).parameters[name].default is inspect.Parameter.empty
            parser.add_argument(f"--{name.replace('_', '-')}", required=required, **_reading(kind))
    arguments = vars(parser.parse_args())
    print(
        f"cd {shlex.quote(str(Path.cwd()))} && {shlex.join([sys.executable, *sys.argv])}",
        flush=True,
    )
    try:
        main(**arguments)
    except InputError as error:
        print(f"{ERROR_PREFIX}{error}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()  # or the exit spends a tenth of the job on collecting garbage


def _reading(kind: Any) -> dict[str, Any]:
    inner = typing.get_args(kind)
    if typing.get_origin(kind) is list:
        return {"type": inner[0], "nargs": "*"}
    if typing.get_origin(kind) is dict:
        return {"type": json.loads}
    return {"type": inner[0], "nargs": "?"} if type(None) in inner else {"type": kind}

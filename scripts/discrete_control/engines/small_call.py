"""Ask a simulator for a few short runs. The same answer later shows the same system."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError, RunError
from discrete_control.identity import Answer, SmallCall, same_answers

RUNS = 2

_SHARES_OF_THE_DURATION = 1 / 16, 1, 1  # that are tried in turn, since a quick run may blow up
_OTHER_SEEDS = range(100, 112)  # many, since runs among a few states may repeat by chance

Ask = Callable[[SmallCall], Floats]  # gives a row for each run


def first_call(ask: Ask, usual: SmallCall) -> tuple[SmallCall, Answer | None]:
    """Return a call that the simulator can answer, and its answer. `usual` has a whole duration.

    Raise InputError if every call fails, or if the simulator ignores its seed.
    """
    for seed, share in enumerate(_SHARES_OF_THE_DURATION, 1):
        call = SmallCall(usual.steps, share * usual.duration, seed)
        try:
            values = ask(call)
        except RunError:
            if seed == len(_SHARES_OF_THE_DURATION):
                raise
            continue
        if np.isfinite(values).all():
            _require_own_noise(ask, call, values)
            break
    return call, _as_answer(values)


def repeat_call(
    ask: Ask, call: SmallCall, before: Answer | None
) -> tuple[SmallCall, Answer | None]:
    """Return the call and today's answer to it, which is None if it differs from time to time."""
    values = ask(call)
    if same_answers(values.ravel(), before) or same_answers(values, ask(call)):
        return call, _as_answer(values)
    return call, None


def _require_own_noise(ask: Ask, call: SmallCall, values: Floats) -> None:
    """Raise InputError if the runs are random, and yet the same for another seed."""
    if (values == values[0]).all():
        return
    for seed in _OTHER_SEEDS:
        with suppress(RunError):
            if np.array_equal(values, ask(replace(call, seed=seed))):
                continue
        return
    raise InputError(
        "it gives the same runs for every seed, so more runs would tell nothing new; draw every "
        "random number from its argument seed"
    )


def _as_answer(values: Floats) -> Answer | None:
    """Return the values for JSON, or None if none is finite."""
    if not np.isfinite(values).any():
        return None
    return [value if np.isfinite(value) else None for value in values.ravel().tolist()]

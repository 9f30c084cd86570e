"""The one exception that bad input raises, and the one warning."""

from collections.abc import Iterator
from contextlib import contextmanager

# The advice that ends an error message, when a study asks for what a formula cannot state.
USE_AN_OBJECTIVE = "a simulator with an objective of its own can state that (docs/objectives.md)"


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause.

    Examples
    --------
    >>> design({"energy": "x^2"}, steps=4)
    Traceback (most recent call last):
    discrete_control.errors.InputError: study: controls: missing; give each control's start and end
    """

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class RunError(InputError):
    """A driven run failed in a way that other runs of the same system may not."""


class ResultWarning(UserWarning):
    """A doubt about a result, from a function whose value has no room for it.

    Examples
    --------
    >>> study = {"energy": "(x - c)^2", "controls": {"c": {"start": 0, "end": 2}}}
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     works = evaluate(study, Protocol([0, 0.5, 1], [1]))
    >>> caught[0].message
    ResultWarning("the protocol does not run from the study's start to its end")
    """


def printable(text: str) -> str:
    """Escape line breaks and terminal controls, which users' names may hold."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put the file or key at fault in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        prefix = printable(f"{place}: ") if place else ""
        raise type(error)(prefix + str(error).removeprefix(prefix)) from None


def one_line(error: InputError | OSError | MemoryError) -> str:
    """Return the message for bad input, or for a machine that ran out of something."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory; saved runs are kept"
    place = f"{error.filename}: " if error.filename else ""
    return printable(f"{place}{error.strerror or error}")

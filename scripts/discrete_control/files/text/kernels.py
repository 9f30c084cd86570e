"""A parser for tidy rows of numbers, several times as fast as numpy's or pandas's."""

from collections.abc import Callable
from typing import Any

import numpy as np

_POWERS_OF_TEN = 10.0 ** np.arange(309)
_NEWLINE, _TAB, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE = b"\n\t +-.09"
_SMALL_E, _CAPITAL_E = b"eE"
_MOST_DIGITS = 18  # so many decimal digits always fit in a 64-bit integer
_LARGEST_EXPONENT = 280  # so that even the longest mantissa cannot overflow a float


def parser() -> Callable[..., None]:
    """Return the parsing function, for numba to compile."""

    def parse(text: Any, size: int, width: int, rows: int, table: Any, is_tidy: Any) -> None:
        """Fill `table[column, row]` from text that ends with a line end.

        `is_tidy[0]` is set only if every line holds `width` plain numbers and nothing else.
        """
        at = 0
        for row in range(rows):
            for column in range(width):
                while text[at] == _SPACE or text[at] == _TAB:
                    at += 1
                is_negative = text[at] == _MINUS
                if is_negative or text[at] == _PLUS:
                    at += 1
                mantissa = digits = exponent = 0
                while _ZERO <= text[at] <= _NINE:
                    mantissa = 10 * mantissa + (text[at] - _ZERO)
                    digits += 1
                    at += 1
                if text[at] == _POINT:
                    at += 1
                    while _ZERO <= text[at] <= _NINE:
                        mantissa = 10 * mantissa + (text[at] - _ZERO)
                        digits += 1
                        exponent -= 1
                        at += 1
                if text[at] == _SMALL_E or text[at] == _CAPITAL_E:
                    sign = -1 if text[at + 1] == _MINUS else 1
                    at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
                    power, first = 0, at
                    while _ZERO <= text[at] <= _NINE and at < first + 3:
                        power = 10 * power + (text[at] - _ZERO)
                        at += 1
                    if at == first:
                        return
                    exponent += sign * power
                # Give up on no digits, too many, a huge exponent, or anything stuck to the end.
                if (
                    not 0 < digits <= _MOST_DIGITS
                    or abs(exponent) > _LARGEST_EXPONENT
                    or text[at] > _SPACE
                ):
                    return
                scale = _POWERS_OF_TEN[abs(exponent)]
                value = mantissa / scale if exponent < 0 else mantissa * scale
                table[column * rows + row] = -value if is_negative else value
            while text[at] == _SPACE or text[at] == _TAB:
                at += 1
            if text[at] != _NEWLINE:
                return
            at += 1
        is_tidy[0] = at == size

    return parse

"""What a sheet may say, but seldom means."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from discrete_control.files.leg_sheet import SheetRow
from discrete_control.series.layout import edge_text
from discrete_control.series.network import Edge

_SIGN_ROUNDING = 0.02  # signs whose sum is this near 1 make a mean, as three of 0.33 do


def likely_slips(rows: list[SheetRow]) -> list[str]:
    legs: dict[Edge, list[SheetRow]] = {}
    for row in (each for each in rows if each.is_leg):
        legs.setdefault(row.edge, []).append(row)
    return [
        *_forgotten_legs(legs),
        *_summed_repeats(legs),
        *_nameless_sums(legs),
        *_names(rows),
        *_experiments(rows),
    ]


def _forgotten_legs(legs: dict[Edge, list[SheetRow]]) -> Iterator[str]:
    names = {edge: frozenset(row.leg for row in rows) for edge, rows in legs.items()}
    counts = Counter(names.values())
    usual = max(counts, key=lambda each: (counts[each], len(each)))
    for edge, own in names.items():
        if own < usual and 2 * counts[usual] >= len(names):
            lacking = " or ".join(sorted(usual - own))
            yield f"{edge_text(edge)} has no leg named {lacking}, as other edges do"


def _summed_repeats(legs: dict[Edge, list[SheetRow]]) -> Iterator[str]:
    for edge, rows in legs.items():
        by_kind: dict[object, list[SheetRow]] = {}
        for row in rows:
            repeat = re.fullmatch(r"(?i)(.*(?:rep|run|trial|seed)\D*)\d+", row.leg)
            by_kind.setdefault(repeat[1] if repeat else _without_seed(row), []).append(row)
        for alike in by_kind.values():
            if len(alike) > 1 and not math.isclose(
                abs(sum(x.sign for x in alike)), 1, rel_tol=_SIGN_ROUNDING
            ):
                yield (
                    f"{edge_text(edge)} is the sum of {len(alike)} legs that look like repeats; "
                    f"for their mean, give each a sign of 1/{len(alike)}"
                )


def _nameless_sums(legs: dict[Edge, list[SheetRow]]) -> Iterator[str]:
    for edge, rows in legs.items():
        is_plain_sum = len({row.sign for row in rows}) == 1 and abs(rows[0].sign) == 1
        systems = {_without_seed(row) for row in rows}
        if is_plain_sum and len(systems) > 1 and not any(row.leg for row in rows):
            yield (
                f"{edge_text(edge)} is the sum of lines {' and '.join(str(x.line) for x in rows)}; "
                "if that is meant, name each in a column leg"
            )


def _without_seed(row: SheetRow) -> object:
    return row.study, *sorted(item for item in row.keys.items() if item[0] != "seed")


def _names(rows: list[SheetRow]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(name for row in rows for name in row.edge):
        plain = re.sub(r"^(\d+)\.0$", r"\1", name.casefold())  # as pandas writes a whole number
        if (other := spellings.setdefault(plain, name)) != name:
            yield f"{other} and {name} are taken to be two nodes"
        if plain in ("na", "n/a", "nan", "none") and not any(row.edge[1] == name for row in rows):
            yield f"{name} is taken to be a node; for an absolute value, leave from empty"


def _experiments(rows: list[SheetRow]) -> Iterator[str]:
    nodes = {name for row in rows if row.is_leg or row.constant for name in row.edge} | {""}
    first: dict[Edge, SheetRow] = {}
    for row in (each for each in rows if each.experiment):
        for name in sorted(set(row.edge) - nodes):
            yield f"line {row.line} has an experiment for {name}, which no edge has"
        if (other := first.setdefault(row.edge, row)).experiment != row.experiment:
            yield f"the experiments of lines {other.line} and {row.line} differ, and are averaged"

"""The manual's Python page, from the docstrings of the public names."""

import inspect
import itertools
import re

import discrete_control

ORDER = "design evaluate refine free_energy table inspect Design SeriesResult Table Protocol"
ORDER += " naive_protocol"
OPENING = """# Python

Everything below is imported from `discrete_control`, and these names are the whole public
interface. Its submodules may change in any release. The examples assume
`from discrete_control import *` and `import numpy as np`.
`make manual` writes this page from the docstrings.
"""


def public_names() -> list[str]:
    names = [name for name in discrete_control.__all__ if not name.startswith("_")]
    return list(dict.fromkeys([*ORDER.split(), *names]))


def python_page() -> str:
    return "\n".join([OPENING, *map(_entry, public_names())])


def _entry(name: str) -> str:
    thing = getattr(discrete_control, name)
    opening, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing) or "")
    parts = [f"## `{name}`"]
    if inspect.isfunction(thing):
        parts.append(f"`{name}{_plain_signature(inspect.signature(thing))}`")
    parts.append(opening)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        parts.append(_example(body) if title == "Examples" else _fields(title, body))
    return "\n\n".join(parts) + "\n"


def _plain_signature(signature: inspect.Signature) -> inspect.Signature:
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return inspect.Signature(parameters)


def _fields(title: str, body: str) -> str:
    rows = [f"| {title} | Meaning |", "|---|---|"]
    for heading, text in re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)*)", body):
        name, _, kind = heading.partition(" : ")
        rows.append(f"| `{name}`{f' ({kind})' if kind else ''} | {' '.join(text.split())} |")
    return "\n".join(rows)


def _example(body: str) -> str:
    paragraphs = itertools.groupby(body.split("\n\n"), lambda text: text.startswith(">>>"))
    return "\n\n".join(
        "```pycon\n" + "\n".join(texts) + "\n```" if is_code else "\n\n".join(texts)
        for is_code, texts in paragraphs
    )

"""A topology whose includes grompp has resolved, cut down to what the system uses.

On a whole force field, grompp takes as long as a short switch of a small system.
"""

from collections.abc import Iterable, Iterator

from discrete_control.identity import digest

_OF_TYPES = {"bondtypes", "pairtypes", "angletypes", "dihedraltypes", "constrainttypes"}
_OF_TYPES |= {"nonbond_params", "cmaptypes", "implicit_genborn_params"}
_WILDCARD = "X"


def without_unused_types(text: str, also_used: Iterable[str]) -> str:
    """Return the topology without comments, and without the parameters of unused atom types."""
    lines = list(_lines(text))
    # A line of an atom has its type second, and that of state B ninth.
    used = {word for section, words in lines if section == "atoms" for word in words[1:9:7]}
    used |= {*also_used}
    # An atom type may go by a second name in bonded terms.
    names = {_WILDCARD, *used}
    names |= {words[1] for section, words in lines if section == "atomtypes" and words[0] in used}

    def is_needed(section: str, words: list[str]) -> bool:
        if section == "atomtypes":
            return words[0] in used
        return section not in _OF_TYPES or all(w in names or _number(w) is not None for w in words)

    return "".join(f"{' '.join(words)}\n" for section, words in lines if is_needed(section, words))


def topology_digest(text: str) -> str:
    """Return a hash in which comments, the title and the spelling of numbers do not count."""
    kept = [words for section, words in _lines(text) if section != "system"]
    return digest(
        [[word if (x := _number(word)) is None else x for word in words] for words in kept]
    )


def _lines(text: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the words of each line with its section's name, which is empty for a heading."""
    section = ""
    for line in text.replace("\\\n", " ").splitlines():
        content = line.partition(";")[0].strip()
        if content.startswith("["):
            section = content.strip("[] \t").lower().replace("-", "_")
            yield "", ["[", section, "]"]
        elif content and section:
            yield section, content.split()


def _number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None

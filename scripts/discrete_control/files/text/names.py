"""Tell from their names which files may be pieces of one."""

import re


def name_distance(one: str, other: str) -> int:
    """Return in how many words and numbers two names differ, with an insertion counted as one.

    So run3.part0002.xvg is at 1 from both run3.part0001.xvg and run3.xvg.
    """
    ours, theirs = (re.findall(r"\d+|[^\W\d_]+", name) for name in (one, other))
    if len(ours) == len(theirs):
        return sum(word != their_word for word, their_word in zip(ours, theirs, strict=True))
    for _ in range(2):  # take off what they share at the end, and then at the start
        while ours and theirs and ours[-1] == theirs[-1]:
            ours, theirs = ours[:-1], theirs[:-1]
        ours, theirs = ours[::-1], theirs[::-1]
    return max(len(ours), len(theirs)) if ours and theirs else 1


def are_parts(one: str, other: str) -> bool:
    """Tell whether the names differ only in a part's number, as GROMACS's -noappend gives it."""
    whole = {re.sub(r"[._-]part\d+", "", name) for name in (one, other)}
    return one != other and len(whole) == 1

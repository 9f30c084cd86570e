"""What tells one system from another, so that saved work of two is never mixed."""

import hashlib
import json
from dataclasses import dataclass, field

import numpy as np

_SAME_WITHIN = 1e-7  # two answers are the same within this, since processors round differently

Answer = list[float | None]  # None stands for a number that is not finite


def digest(content: object) -> str:
    """Return a short hash of bytes, or of any data that JSON can hold."""
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return hashlib.sha256(data).hexdigest()[:20]


@dataclass(frozen=True)
class SmallCall:
    """A few short runs along an even ramp, which a simulator can repeat at little cost.

    Without steps, it is a few samples of two windows.
    """

    steps: int
    duration: float
    seed: int = 1


@dataclass(frozen=True)
class Identity:
    """What a system says of itself.

    `facts` are the values that define it, by the names that its user knows. Code cannot be read
    like that. So a simulator also gives its `answer` to a small `call`, and a digest of each of the
    `files` that it read, without their comments.
    """

    facts: dict[str, str]
    call: SmallCall | None = None
    answer: Answer | None = None  # None if the same call gives another answer each time
    files: dict[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The name that saved work of this system carries."""
        return digest([sorted(self.facts.items()), self.answer, sorted(self.files.values())])

    def difference(self, earlier: "Identity") -> str | None:
        """Say what shows that the earlier system was another, or return None if nothing does."""
        if changed := _changed(self.facts, earlier.facts):
            return f"{', '.join(changed[:4])} changed"
        if self.answer is None or earlier.answer is None:
            return self.edit(earlier)
        if not same_answers(self.answer, earlier.answer):
            return self.edit(earlier) or "the simulator answers the same call differently"
        return None

    def edit(self, earlier: "Identity") -> str | None:
        """Name the files that differ in more than comments, or return None if there are none."""
        changed = _changed(self.files, earlier.files)
        return f"{', '.join(changed[:4])} changed" if changed else None


def _changed(now: dict[str, str], before: dict[str, str]) -> list[str]:
    """Return the shared names whose values differ. An upgrade may add or drop a name."""
    return [name for name, value in now.items() if before.get(name, value) != value]


def same_answers(one: object, other: object) -> bool:
    """Tell whether two arrays agree wherever both are finite, and have such a place."""
    first, second = np.array(one, float), np.array(other, float)
    if first.shape != second.shape:
        return False
    finite = np.isfinite(first) & np.isfinite(second)
    if not finite.any():
        return False
    scale = np.abs(first[finite]).max()
    return bool(np.abs(first[finite] - second[finite]).max() <= _SAME_WITHIN * scale)

"""The base of the sources whose system another program drives."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from discrete_control.errors import InputError
from discrete_control.models.statement import Control, covering
from discrete_control.protocol import Protocol
from discrete_control.sources.drivable import SHARED_KEYS, Drivable


@dataclass(frozen=True)
class External(Drivable):
    """A source whose runs come from another program."""

    controls: dict[str, Control]
    # A hash of its files. The workflow saves it, so that every job reruns when a file changes.
    digest: str = field(default="", kw_only=True)

    KEYS = SHARED_KEYS
    is_external = True

    @property
    def identity(self) -> object:
        """The files' hash and the controls' path. Saved runs are reused only while these match."""
        return self.digest, self.corners

    def check(self) -> None:
        """Raise InputError if one of its files is missing."""
        for path in self.files:
            if not Path(path).is_file():
                raise InputError(f"{path}: no such file")

    def planned(self) -> Self:
        """Check that its files exist, and return a copy that holds the hash of their contents."""
        self.check()
        contents = b"".join(Path(path).read_bytes() for path in self.files)
        return replace(self, digest=hashlib.sha256(contents).hexdigest())

    def covering(self, protocol: Protocol) -> Self:
        """Return a copy whose controls' ranges are widened to hold the protocol."""
        return replace(self, controls=covering(self.controls, protocol.points))

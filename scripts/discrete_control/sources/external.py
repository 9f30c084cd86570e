"""What the sources share that another program drives."""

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
    # So that the plan, and with it every job, changes whenever one of the files does.
    digest: str = field(default="", kw_only=True)

    KEYS = SHARED_KEYS
    is_external = True

    @property
    def identity(self) -> object:
        return self.digest, self.corners

    def check(self) -> None:
        for path in self.files:
            if not Path(path).is_file():
                raise InputError(f"{path}: no such file")

    def planned(self) -> Self:
        self.check()
        contents = b"".join(Path(path).read_bytes() for path in self.files)
        return replace(self, digest=hashlib.sha256(contents).hexdigest())

    def covering(self, protocol: Protocol) -> Self:
        return replace(self, controls=covering(self.controls, protocol.points))

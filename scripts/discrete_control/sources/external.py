"""The base of the sources whose system another program drives."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from discrete_control.engines.hardware import Hardware
from discrete_control.engines.read_files import file_digest
from discrete_control.errors import InputError
from discrete_control.identity import Identity
from discrete_control.models.statement import Control, covering
from discrete_control.protocol import Protocol
from discrete_control.sources.drivable import SHARED_KEYS, Drivable


@dataclass(frozen=True)
class External(Drivable):
    """A source whose runs come from another program."""

    controls: dict[str, Control]
    frozen_in: str = field(default="", kw_only=True)  # the folder with copies of its inputs
    # Those of its files, if it has no way to run from copies.
    digests: dict[str, str] = field(default_factory=dict, kw_only=True)
    hardware: Hardware = field(default_factory=Hardware, kw_only=True)

    KEYS = SHARED_KEYS
    is_external = True

    @property
    def needs(self) -> Hardware:
        return self.hardware

    def check(self) -> None:
        """Raise InputError if one of its files is missing."""
        for path in self.files:
            if not Path(path).is_file():
                raise InputError(f"{path}: no such file")

    def planned(self) -> Self:
        self.check()
        return self

    @property
    def facts(self) -> dict[str, str]:
        return super().facts | self.digests

    def frozen(self, folder: Path) -> Self:
        """Note what its files hold. A kind that can run from copies makes those instead."""
        return replace(self, digests=self._present_digests())

    def require_unchanged(self) -> None:
        if self.digests and self.digests != self._present_digests():
            raise InputError(
                f"{', '.join(self.files)}: an input changed while the engine was at work, so this "
                "stopped before any runs were mixed"
            )

    def _present_digests(self) -> dict[str, str]:
        return {
            f"its file {number}": file_digest(Path(path))
            for number, path in enumerate(self.files, 1)
        }

    def resumed(self, folder: Path, identity: Identity) -> Self:
        return replace(self, frozen_in=str(folder))

    def covering(self, protocol: Protocol) -> Self:
        return replace(self, controls=covering(self.controls, protocol.points))

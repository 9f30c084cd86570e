"""Run GROMACS's programs, and tell a failure of the system from one of the machine."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path

from discrete_control.engines.hardware import Hardware, gpu_share, showing_only
from discrete_control.errors import InputError, RunError
from discrete_control.parallel import die_with_parent
from discrete_control.resuming import held_locks

_QUIET = "-quiet", "-nobackup"
_CHECKPOINT_MINUTES = "2"
_MOST_COMPLAINTS, _LONGEST_CAUSE = 3, 900  # that a message quotes; the second is in characters
# These match the text of grompp's numbered errors and warnings, and that of a fatal error.
_COMPLAINT = re.compile(r"(?ms)^(?:ERROR|WARNING) \d+ \[.*?\]:\n(.*?)\n\n")
_FATAL = re.compile(r"(?ms)^Program: .*?\n\n(.*?)\n+For more information")
_BLOW_UP = re.compile(
    r"(?i)LINCS|SETTLE|SHAKE|not finite|non-finite|blowing up|\bnan\b|unstable"
    r"|not well equilibrated|moved too far|pairs? (are )?beyond the|box size has decreased"
    r"|larger than 0\.49"
)
_MACHINE = re.compile(
    r"(?i)input/output|disk space|No space|quota|enough memory|bad_alloc|GPU|CUDA"
)
_CRASHES = signal.SIGSEGV, signal.SIGFPE, signal.SIGABRT
_STOPS = (
    signal.SIGKILL,
    signal.SIGTERM,
    signal.SIGINT,
    signal.SIGXCPU,
    signal.SIGXFSZ,
    signal.SIGBUS,
)


class CrashError(InputError):
    """mdrun failed with no sign of a blow-up, so the system or the machine may be at fault."""


@dataclass(frozen=True)
class Ended:
    """How a command ended."""

    status: int
    output: str

    def was_ended_by(self, signals: Sequence[int]) -> bool:
        return -self.status in signals or self.status - 128 in signals  # as a shell reports it

    @property
    def cause(self) -> str:
        """The words of a failed command that say why it failed."""
        said = [
            *_COMPLAINT.findall(self.output)[:_MOST_COMPLAINTS],
            *_FATAL.findall(self.output)[:1],
        ]
        if not said and (
            warning := re.search(
                r"LINCS WARNING|[Ww]ater molecules can not be settled", self.output
            )
        ):
            said = [f"it blew up ({warning[0]})."]
        if not said:
            said = [*self.output.strip().splitlines()[-2:], f"It ended with status {self.status}."]
        cause = " ".join(" ".join(said).split())[:_LONGEST_CAUSE]
        if "Too many warnings" in self.output:
            cause += " Here that option is gromacs.max_warnings."
        return cause


@dataclass(frozen=True)
class GromacsProgram:
    """A caller of `gmx`. grompp runs in `folder`, where the settings' own paths begin."""

    hardware: Hardware
    folder: Path

    @cached_property
    def version(self) -> str:
        found = re.search(r"GROMACS version:\s*(\S+)", self._description)
        return f"GROMACS {found[1] if found else 'of an unknown version'}"

    def grompp(self, stem: Path, *arguments: str | Path, may_fail: bool = False) -> str:
        """Make stem.tpr and stem.out.mdp from stem.mdp, and return what grompp printed."""
        stem, log = stem.absolute(), Path(f"{stem}.grompp.log")
        words = ["grompp", "-f", f"{stem}.mdp", "-po", f"{stem}.out.mdp", "-o", f"{stem}.tpr"]
        words += [str(each.absolute() if isinstance(each, Path) else each) for each in arguments]
        ended = self._call([*self._tools, *_QUIET, *words], self.folder, log)
        if ended.status and not may_fail:
            kind = RunError if _COMPLAINT.search(ended.output) else InputError
            raise kind(self._failure("grompp", ended, log))
        return ended.output

    def dump(self, stem: Path) -> str:
        """Return all that stem.tpr holds, as text."""
        words = [*self._tools, *_QUIET, "dump", "-s", f"{stem.name}.tpr"]
        ended = self._call(words, stem.parent, Path(f"{stem}.dump"))
        if ended.status:
            raise InputError(self._failure("dump", ended, None))
        return ended.output

    def evaluate(self, stem: Path) -> None:
        """Write the energies of stem.tpr without any step, on one core of this machine."""
        words = ["mdrun", "-deffnm", stem.name, "-nsteps", "0", "-nb", "cpu"]
        self._mdrun([*self._tools, *_QUIET, *words, *self._threads(Hardware())], stem, Hardware())

    def minimize(self, stem: Path) -> None:
        """Run a minimization, without the user's further arguments, which may need dynamics."""
        plain = Hardware(self.hardware.command, self.hardware.threads, self.hardware.gpus)
        words = ["mdrun", "-deffnm", stem.name, *self._threads(plain)]
        self._mdrun([*plain.command, *_QUIET, *words], stem, plain)

    def simulate(self, stem: Path, steps: int) -> None:
        """Run dynamics until that many steps are done, going on from any checkpoint.

        Raise RunError if the system blows up, and CrashError if it is not clear what did.
        """
        own, checkpoint = self.hardware, stem.with_suffix(".cpt")
        words = [*own.command, *_QUIET, "mdrun", "-deffnm", stem.name, *self._threads(own)]
        if "-cpt" not in own.arguments:
            words += ["-cpt", _CHECKPOINT_MINUTES]
        # mdrun stops with a status of 0 at a time limit such as -maxh, so its log must tell.
        while (before := _steps_done(stem)) < steps:
            resume = ["-cpi", checkpoint.name] if checkpoint.exists() else []
            try:
                self._mdrun([*words, *resume, *own.arguments], stem, own)
            except InputError as error:
                if not resume or not re.search("(?i)checkpoint|checksum|append", str(error)):
                    raise
                checkpoint.unlink()  # it or the files that it counts on are damaged
                continue
            if _steps_done(stem) <= before and (resume or not checkpoint.exists()):
                raise InputError(
                    f"mdrun stopped at step {max(before, 0)} of {steps}, and does not go on from "
                    f"there, so this run is not saved (its log is {stem}.log)"
                )

    def _mdrun(self, words: list[str], stem: Path, hardware: Hardware) -> None:
        log = Path(f"{stem}.mdrun.log")
        threads = dict(pairwise(words)).get("-ntomp")
        with gpu_share(hardware.gpus) as gpus:
            ended = self._call(words, stem.parent, log, threads, showing_only(gpus))
        was_stopped = ended.was_ended_by(_STOPS) or re.search(
            r"Received the \S+ signal", ended.output
        )
        if was_stopped:
            raise InputError(
                f"mdrun was stopped; the same command goes on from its checkpoint ({log})"
            )
        if ended.status:
            fatal = "".join(_FATAL.findall(ended.output))
            kind: type[InputError] = InputError
            if (fatal or ended.was_ended_by(_CRASHES)) and not _MACHINE.search(fatal):
                kind = RunError if _BLOW_UP.search(fatal or ended.output) else CrashError
            raise kind(self._failure("mdrun", ended, log))

    def _threads(self, hardware: Hardware) -> list[str]:
        """Return the arguments that hold mdrun to its cores, but for those that the user gives."""
        ours = {"-ntmpi": "1", "-ntomp": str(hardware.threads), "-pin": "off"}
        if "thread_mpi" not in self._description or "-nt" in hardware.arguments:
            del ours["-ntmpi"]
        if "-nt" in hardware.arguments:
            del ours["-ntomp"]
        return [word for pair in ours.items() if pair[0] not in hardware.arguments for word in pair]

    @cached_property
    def _tools(self) -> tuple[str, ...]:
        """The command for all but simulations. It goes without an MPI launcher where it can."""
        alone = self.hardware.command[-1:]
        if self.hardware.launcher and shutil.which(alone[0]):
            with suppress(InputError):
                if not self._ask_version(alone).status:
                    return alone
        return self.hardware.on_one_rank

    @cached_property
    def _description(self) -> str:
        if (ended := self._ask_version(self._tools)).status:
            raise InputError(self._failure("-version", ended, None))
        return ended.output

    def _ask_version(self, command: Sequence[str]) -> Ended:
        with tempfile.TemporaryDirectory() as folder:
            return self._call([*command, *_QUIET, "-version"], Path(), Path(folder, "version"))

    def _call(
        self,
        words: list[str],
        folder: Path,
        log: Path,
        threads: str | None = "1",
        variables: dict[str, str] | None = None,
    ) -> Ended:
        """Run a command in the folder. Its output goes into the log, so that it can outlast us."""
        # Without the overlap, a launcher within a job of Slurm would wait for that job's own step.
        environment = os.environ | {"SLURM_OVERLAP": "1"} | (variables or {})
        environment.pop("OMP_NUM_THREADS", None)
        with log.open("wb") as stream:
            try:
                done = subprocess.run(
                    words,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=stream,
                    stderr=subprocess.STDOUT,
                    env=environment | ({"OMP_NUM_THREADS": threads} if threads else {}),
                    # On this signal, mdrun writes a checkpoint as it ends.
                    preexec_fn=partial(die_with_parent, signal.SIGTERM),
                    pass_fds=held_locks(),
                )
            except OSError as error:
                raise InputError(
                    f"gromacs.command: cannot run {words[0]!r}: {error.strerror}; install GROMACS, "
                    "or give the name of its program, and any launcher, as a list of words"
                ) from None
        return Ended(done.returncode, log.read_text(encoding="utf-8", errors="replace"))

    def _failure(self, tool: str, ended: Ended, log: Path | None) -> str:
        where = f" (its log is {log})" if log else ""
        return f"{Path(self.hardware.command[-1]).name} {tool} failed: {ended.cause}{where}"


def complaints(output: str) -> list[str]:
    """Return the first sentence of each numbered warning or error that grompp printed."""
    texts = (" ".join(text.split()) for text in _COMPLAINT.findall(output))
    return [re.split(r"\. | atom names from ", text)[0] for text in texts]


def _steps_done(stem: Path) -> int:
    """Return the step of the last checkpoint after which mdrun closed its files, or else −1."""
    log = stem.with_suffix(".log")
    text = log.read_text(errors="replace").rpartition("Finished mdrun")[0] if log.exists() else ""
    return int([-1, *re.findall(r"Writing checkpoint, step (\d+)", text)][-1])

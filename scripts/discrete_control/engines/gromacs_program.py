"""Run GROMACS's programs, and pass on what they say when they fail."""

import os
import re
import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from discrete_control.engines.settings import GromacsSettings
from discrete_control.errors import InputError
from discrete_control.files.runs.mdp import COMPONENTS, Options, option_key
from discrete_control.files.text.decoding import read_text
from discrete_control.parallel import die_with_parent

# The manual's spelling of options that we set.
_USUAL_NAMES = re.findall(
    r"\S+",
    "free-energy init-lambda init-lambda-state delta-lambda calc-lambda-neighbors init-step "
    "separate-dhdl-file dhdl-derivatives dhdl-print-energy nstxout-compressed gen-vel gen-temp "
    "gen-seed ld-seed",
) + [f"{name}-lambdas" for name in COMPONENTS]
# These match the text of grompp's numbered errors and warnings, and that of a fatal error.
_COMPLAINT = re.compile(r"(?ms)^(?:ERROR|WARNING) \d+ \[.*?\]:\n(.*?)\n\n")
_FATAL = re.compile(r"(?ms)^Program: .*?\n\n(.*?)\n+For more information")


@dataclass(frozen=True)
class GromacsProgram:
    """A caller of `gmx`. The files of one run share a stem: stem.mdp, stem.tpr and so on."""

    settings: GromacsSettings

    def prepare(
        self, stem: Path, options: Options, *start: str | Path, strict: bool = True
    ) -> None:
        """Write the options to stem.mdp, and call grompp to make stem.tpr.

        `start` has grompp's arguments for starting from another structure than the study's. Unless
        `strict`, grompp's warnings do not stop it.
        """
        own, stem = self.settings, stem.absolute()
        stem.with_suffix(".mdp").write_text(self._as_text(options), encoding="utf-8")
        structure = Path(own.structure).absolute()
        arguments = ["-f", f"{stem}.mdp", "-po", f"{stem}.out.mdp", "-o", f"{stem}.tpr"]
        arguments += ["-p", str(Path(own.topology).absolute()), "-r", str(structure)]
        arguments += map(str, start)
        if "-c" not in start:
            arguments += ["-c", str(structure)]
        if own.index:
            arguments += ["-n", str(Path(own.index).absolute())]
        arguments += ["-maxwarn", str(own.max_warnings if strict else 1000)]
        # From the topology's folder, where its own includes and force fields lie.
        self._call(["grompp", *arguments], Path(own.topology).parent, Path(f"{stem}.grompp.log"))

    def run(self, stem: Path) -> None:
        """Call mdrun on one core, since the jobs already fill the others."""
        threads = ["-ntmpi", "1"] if self._has_thread_mpi else []
        arguments = ["mdrun", "-deffnm", stem.name, *threads, "-ntomp", "1", "-pin", "off"]
        self._call(arguments, stem.parent, Path(f"{stem.absolute()}.mdrun.log"))

    def _as_text(self, options: Options) -> str:
        """Return the .mdp file's text. Names keep the user's spelling, or else the manual's."""
        words = [
            *_USUAL_NAMES,
            *re.findall(r"(?m)^\s*([\w-]+)", read_text(Path(self.settings.settings))),
        ]
        names = {option_key(word): word for word in words}
        return "".join(f"{names.get(key, key)} = {value}\n" for key, value in options.items())

    @cached_property
    def _has_thread_mpi(self) -> bool:
        return "thread_mpi" in self._call(["-version"], Path(), None)

    def _call(self, arguments: list[str], folder: Path, log: Path | None) -> str:
        """Run one GROMACS command in the folder, and return its output. Raise if it fails."""
        command = self.settings.command
        try:
            done = subprocess.run(
                [
                    str(Path(command).absolute()) if os.sep in command else command,
                    "-quiet",
                    "-nobackup",
                    *arguments,
                ],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                env=os.environ | {"OMP_NUM_THREADS": "1"},
                preexec_fn=die_with_parent,
            )
        except OSError as error:
            raise InputError(
                f"gromacs.command: cannot run {command!r}: {error.strerror}; install GROMACS, or "
                "give the name of its program"
            ) from None
        if log:
            log.write_text(done.stdout, encoding="utf-8")
        if done.returncode:
            where = f" (its log is {log})" if log else ""
            raise InputError(f"{command} {arguments[0]} failed: {_cause(done)}{where}")
        return done.stdout


def _cause(done: "subprocess.CompletedProcess[str]") -> str:
    """Pick from a failed command's output the words that say why it failed."""
    said = [*_COMPLAINT.findall(done.stdout)[:3], *_FATAL.findall(done.stdout)[:1]]
    if not said:
        said = [*done.stdout.strip().splitlines()[-2:], f"It ended with status {done.returncode}."]
    cause = " ".join(" ".join(said).split())[:900]
    if "Too many warnings" in done.stdout:
        cause += " Here that option is gromacs.max_warnings."
    return cause

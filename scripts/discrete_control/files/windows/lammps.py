"""Pick the thermo output out of a LAMMPS log.

What `fix ave/time` and `fix print` write is plain columns, and needs no such step.
"""

import re

from discrete_control.errors import InputError

# One block of thermo output. Group 1 is its header and rows; group 2 matches after a minimization.
_THERMO = re.compile(
    rb"(?m)^(?:Per MPI rank memory|Memory usage per processor).*\n((?:.*\n)*?)"
    rb"(?:^Loop time of.*\n(?=(\s*(?:[0-9.]+% CPU.*\s*)?Minimization stats)?)|^ERROR|\Z|[^\n]*\Z)"
)
_HEAD_BYTES = 1000  # so many are searched for the header of a vector


def thermo_columns(content: bytes) -> bytes:
    """Return a LAMMPS log with all but its runs' thermo output blanked, and other text as it is.

    Blanking lets the lines keep their numbers.
    """
    if re.search(rb"(?m)^# Time[sS]tep Number-of-", content[:_HEAD_BYTES]):
        raise InputError("it holds a vector at each step; write one row a step, with mode scalar")
    if not content.lstrip()[:8].startswith(b"LAMMPS ("):
        return content
    pieces, end = [], 0
    for block in _THERMO.finditer(content):
        if block[2]:  # a minimization, and no run
            continue
        if block[1].lstrip().startswith(b"---"):
            raise InputError("its thermo output has several lines a step; use thermo_style custom")
        rows = re.sub(rb"(?m)^(?:WARNING|colvars:|SHAKE|Bond:|Angle:).*", b"", block[1])
        pieces += [b"\n" * content.count(b"\n", end, block.start(1)), rows]
        end = block.end(1)
    if not pieces:
        raise InputError("it is a LAMMPS log without the thermo output of a run")
    return b"".join(pieces)

"""What grompp made of a system, read from the dump of its run input."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from discrete_control.identity import digest

_RESTRAINTS = "POSRES", "FBPOSRES", "DIHRES", "ANGRES", "ANGRESZ", "RESTRBONDS", "DISRES"
_ATOM = re.compile(
    r"atom\[ *(\d+)\]=\{type= *(\d+), typeB= *(\d+),.*?"
    r" m= *(\S+), q= *(\S+), mB= *(\S+), qB= *(\S+),"
)
# A parameter of state A or B, such as "b0A= 1.5e-01", "rbcB[2]= 0" or "fcA=( 1, 1, 1)".
_PARAMETER = re.compile(r"(\w+)([AB])(\[\d+\])?= *(\([^)]*\)|[^,\s]+)")


class Atom(NamedTuple):
    """Each pair holds the values in states A and B."""

    molecule: str
    number: int  # from 1, as in the topology
    kinds: tuple[int, int]
    masses: tuple[float, float]
    charges: tuple[float, float]


@dataclass(frozen=True)
class Compiled:
    """The output of `gmx dump -s`."""

    dump: str

    def values(self, name: str) -> list[str]:
        """Return every value of that option, as grompp has worked it out."""
        return re.findall(rf"(?m)^ +{name} += (\S+)", self._section("inputrec:", "topology:"))

    @property
    def atom_count(self) -> int:
        return int(re.findall(r"(?m)^x \((\d+)x3\)", self.dump)[0])

    @property
    def box(self) -> str:
        return self._section("box (", "box_rel (")

    @property
    def structure_digest(self) -> str:
        return digest([self.box, self._section("x (", "v (")])

    @property
    def topology(self) -> str:
        return self._section("topology:", "box (")

    def is_same_topology(self, other: "Compiled") -> bool:
        """Tell whether the two differ in nothing but their title."""
        texts = (re.sub(r'(?m)^ *name=".*', "", each.topology, count=1) for each in (self, other))
        return len(set(texts)) == 1

    @cached_property
    def atoms(self) -> list[Atom]:
        """The atoms of one molecule of each type."""
        found = []
        for part in re.split(r"moltype \(\d+\):", self.topology)[1:]:
            name = part.split('"')[1]
            for number, a, b, *values in _ATOM.findall(part):
                mass, charge, mass_b, charge_b = map(float, values)
                kinds = int(a), int(b)
                found.append(Atom(name, int(number) + 1, kinds, (mass, mass_b), (charge, charge_b)))
        return [atom for atom in found if self.counts[atom.molecule]]

    @cached_property
    def counts(self) -> Counter[str]:
        """The number of molecules of each type."""
        counts: Counter[str] = Counter()
        for name, count in re.findall(
            r'moltype += \d+ "(.*)"\s+#molecules += (\d+)', self.topology
        ):
            counts[name] += int(count)
        return counts

    @cached_property
    def changing_components(self) -> set[str]:
        """The components of λ on which the topology depends."""
        found = set()
        for kind, text in self._interactions:
            values: dict[tuple[str, str], set[str]] = {}
            for name, _, index, value in _PARAMETER.findall(text):
                values.setdefault((name, index), set()).add(
                    value.replace("-0.00000", " 0.00000").strip()
                )
            if any(len(both) > 1 for both in values.values()):
                found.add(
                    "restraint" if kind in _RESTRAINTS else "vdw" if kind == "LJ14" else "bonded"
                )
        for atom in self.atoms:
            differences = {
                "coul": len({*atom.charges}),
                "mass": len({*atom.masses}),
                "vdw": len({self._repulsions[kind] for kind in atom.kinds}),
            }
            found |= {name for name, count in differences.items() if count > 1}
        return found

    def ghost_state(self, atom: Atom) -> int | None:
        """Return 0 or 1 if the atom is a ghost in state A or B, and has a core in the other."""
        for state in 0, 1:
            cores = self._has_core(atom.kinds[state]), self._has_core(atom.kinds[1 - state])
            if cores == (False, True) and not atom.charges[state]:
                return state
        return None

    def _has_core(self, kind: int) -> bool:
        return any(float(value) for value in re.findall(r"= *([^,\s]+)", self._repulsions[kind]))

    @cached_property
    def _repulsions(self) -> list[str]:
        """For each kind of atom, the text of its van der Waals terms with every kind."""
        count = int(re.findall(r"atnr=(\d+)", self.topology)[0])
        terms = [text for _, text in self._interactions[: count**2]]
        rows = (terms[kind * count : (kind + 1) * count] for kind in range(count))
        return [" ".join(" ".join(row).split()) for row in rows]

    @cached_property
    def _interactions(self) -> list[tuple[str, str]]:
        """The kind of each set of parameters, and their text."""
        listed = self.topology.partition("reppow")[0]
        entries = re.split(r"functype\[\d+\]=", listed)[1:]
        return [(kind, text) for kind, _, text in (entry.partition(",") for entry in entries)]

    def _section(self, first: str, following: str) -> str:
        """Return the lines from the one that begins with `first` to that with `following`."""
        return self.dump.partition(f"\n{first}")[2].partition(f"\n{following}")[0]

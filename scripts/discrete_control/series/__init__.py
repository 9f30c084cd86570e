"""Many free energies from one sheet, with the time shared where it counts.

An *edge* runs from one *node* to another, and is a sum of *terms* times their signs. A term is a
constant, or a *leg*: a study that gives a ΔF. A *cycle* is a ring of edges, whose sum must be zero.
A *group* is the legs that edges and cycles tie together. Only those wait for each other.
"""

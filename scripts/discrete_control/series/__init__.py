"""Many free energies from one sheet, with the time shared where it counts.

An edge is a sum of *terms* times their signs. A term is a leg or a constant. The sum around a cycle
must be zero. A *group* is the legs that edges and cycles tie together. Only those wait for each
other. A leg's price is reckoned with its cost, in place of its simulated time.
"""

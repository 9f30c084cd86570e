"""Formulas, and the energies and equilibria that they define.

A *point* is one value of the controls λ. A *program* is a formula that has been compiled to a list
of arithmetic instructions.
"""

"""Columns of numbers out of untidy files, whatever they mean.

A file's *preamble* is every line above its first row. A row is *whole* if all its numbers are
finite, and else *broken*.
"""

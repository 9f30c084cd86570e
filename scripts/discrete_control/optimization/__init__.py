"""Protocols that minimize a cost."""

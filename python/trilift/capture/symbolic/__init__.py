"""Symbolic numbers, and the conditions that a run on them leaves."""

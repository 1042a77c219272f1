"""Checks the operators of released kernel libraries, as `pip install` delivers them. See docs/libraries.md."""

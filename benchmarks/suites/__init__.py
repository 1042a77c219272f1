"""Runs kernel libraries' own tests, unedited, under `pytest --trilift`."""

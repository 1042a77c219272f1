"""Runs an unmodified wrapper on tensors with symbolic sizes, and records what it does. See docs/capture.md."""

from trilift.capture.moved import keep_old_names

keep_old_names()

"""Runs an unmodified wrapper on tensors with symbolic sizes, and records what it does. See docs/capture.md."""

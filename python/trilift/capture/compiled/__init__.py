"""The code that `torch.compile` generates, as a target. See docs/compiled.md."""

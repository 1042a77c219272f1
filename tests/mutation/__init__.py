"""Mutation testing: no operator that misbehaves in Triton's interpreter may be proved. See docs/testing.md."""

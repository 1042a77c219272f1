"""The metamorphic test: equal spellings of a kernel must get the same verdict. See docs/testing.md."""

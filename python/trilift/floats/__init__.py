"""The search for faults that only floats have, which runs after the verdict over the reals."""

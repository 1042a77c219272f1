"""A module with more lists than are put back between calls."""

from wrappers import doubled, scale

__all__ = ["counts", "doubled", "reads"]

tables = [[[0] for _ in range(3000)] for _ in range(8)]


def counts(x):
    tables[-1][-1][0] += 1
    return scale(x, 2.0 if tables[-1][-1][0] < 10**6 else 3.0)


def reads(x):
    return scale(x, 2.0 + tables[-1][-1][0])

"""A proof in place of `torch.testing.assert_close`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Unpack

from trilift.api import Operator, check
from trilift.settings import Settings

__all__ = ["assert_equivalent"]

# Both pytest and unittest leave this module's frames out of a failure.
__tracebackhide__ = __unittest = True


def assert_equivalent(
    fn: Operator,
    reference: object = None,
    /,
    *args: object,
    kwargs: Mapping[str, object] | None = None,
    **options: Unpack[Settings],
) -> None:
    """Raise `AssertionError` unless `fn` is proved equal to `reference`. It takes what `trilift.check` takes.

    `assert_close(fn(x), reference(x))` becomes `assert_equivalent(fn, reference, x)`, which needs no GPU and
    covers every size. The error shows the counterexample, or says what stopped the proof.
    """
    result = check(fn, reference, *args, kwargs=kwargs, **options)
    if not result:
        raise AssertionError(result.text if result.findings else f"no proof, and no counterexample\n{result.text}")

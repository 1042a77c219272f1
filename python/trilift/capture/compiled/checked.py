"""Generated code within a capture or its audit."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import torch

from trilift.capture.compiled.runtime import Call, LimitError, Runtime
from trilift.capture.frames import Unsupported, describe, here, origin
from trilift.capture.run import Run, SymbolicRun
from trilift.capture.symbolic.node import expr_of


class CheckedRuntime(Runtime):
    """No error of generated code takes sizes out of the domain: the function that it stands for has none there."""

    def load(self, text: str, file: str, constants: dict[str, Any]) -> Call:
        try:
            loaded = super().load(text, file, constants)
        except Exception as error:
            failure = error

            def loaded(_: list[Any]) -> Any:
                raise failure

        def call(operands: list[Any]) -> Any:
            with errors_as_limits():
                return loaded(operands)

        return call

    def _holds(self, condition: Any) -> bool:
        """It needs no branch if it fails only where an allocation so far has left the domain."""
        if isinstance(run := Run.current, SymbolicRun) and isinstance(condition, torch.SymBool):
            sizes = dict.fromkeys(size for size, _ in run.trail.allocations if not isinstance(size, int))
            within = [("<=", size, run.trail.domain.max_elements) for size in sizes]
            if run.trail.is_implied(expr_of(condition), within):
                return True
        return bool(condition)

    def _is_laid_out_by_a_library(self, tensor: torch.Tensor, stride: Any) -> bool:
        if (run := Run.current) is None:  # The audit computes with the host's libraries, which have layouts of theirs.
            return super()._is_laid_out_by_a_library(tensor, stride)
        with torch._C.DisableTorchFunction():
            is_unknown = run.doubts.cause(tensor) is not None
        if is_unknown:
            run.notes["results of cuDNN and the like have the strides that the generated code asserts"] = None
        return is_unknown


@contextlib.contextmanager
def errors_as_limits() -> Iterator[None]:
    try:
        yield
    except (MemoryError, RecursionError):
        raise
    except Exception as error:
        if Run.current is None:
            raise
        what = str(error) if isinstance(error, LimitError) else f"generated code that raises {describe(error)}"
        raise Unsupported(what, origin(error) if origin(error).file else here()) from None

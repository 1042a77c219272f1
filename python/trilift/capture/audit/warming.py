"""Work of no consequence, after which a process's first real call is quicker.

A fork of a process with PyTorch and Triton faults in each page that it first uses: some 4,000 for one call.
"""

from __future__ import annotations

import torch
import triton.language as tl
from triton.compiler import ASTSource
from triton.runtime.jit import JITFunction

from trilift.capture.audit.launcher import front_end
from trilift.capture.audit.placement import Devices, Operators
from trilift.capture.audit.trace import Trace
from trilift.capture.patches.device import TARGET


def _row_sums(rows: tl.tensor, length: tl.tensor, block: tl.constexpr) -> None:
    lanes = tl.program_id(0) * block + tl.arange(0, block)
    total = tl.zeros((block,), tl.float32)
    for column in range(length):
        total += tl.load(rows + lanes * length + column, mask=lanes < length, other=0.0)
    tl.store(rows + lanes, tl.sum(total[:, None] / 2, 1))


def warm_up() -> None:
    """It calls nothing of the user's."""
    signature = {"rows": "*fp32", "length": "i32", "block": "constexpr"}
    front_end(ASTSource(JITFunction(_row_sums), signature, {(2,): 4}), TARGET, {})
    trace = Trace(has_values=True)
    devices = Devices(trace)
    with Operators(trace, devices, takes_overrides=False), devices:
        torch.empty_like(torch.tensor([1.0, 2.0])).clone().double().nan_to_num().abs().max().tolist()

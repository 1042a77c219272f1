"""Runs a cell in IPython, whose source is in no file. Triton's interpreter runs its kernel before and after a proof."""

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

CELL = """\
import torch, triton, trilift
import triton.language as tl

@triton.jit
def kernel(y_ptr, x_ptr):
    row = tl.load(x_ptr + tl.program_id(0) * 4 + tl.arange(0, 4))
    tl.store(y_ptr + tl.program_id(0), tl.sum(row) + row.max())

def fn(x):
    y = x.new_empty(len(x))
    kernel[(len(x),)](y, x)
    return y

before = fn(torch.ones(3, 4)).tolist()
proof = trilift.check(fn, lambda x: x.sum(1) + x.amax(1), "f32[M,4]")
fault = trilift.check(fn, lambda x: x.sum(1), "f32[M,4]")
after = fn(torch.ones(3, 4)).tolist()
"""

shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
shell.run_cell(CELL, store_history=False).raise_error()
names = shell.user_ns
assert names["before"] == names["after"] == [5, 5, 5]
assert names["proof"], names["proof"]
assert r"\sum" in shell.display_formatter.format(names["proof"])[0]["text/markdown"]
assert "tl.sum(row) + row.max()" in names["fault"].text, names["fault"]

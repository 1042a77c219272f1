"""Imported once by the process that reproducers are forked from, to spare each of them the import of Triton."""

import importlib
import os

os.environ["TRITON_INTERPRET"] = "1"
importlib.import_module("triton.runtime.interpreter")

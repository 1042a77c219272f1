"""What the user asks for, whichever way they ask."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from trilift.errors import UsageError
from trilift.specs import Spec

Keeps = Literal["shapes", "structure", "ranges"]

DEFAULT_MAX_ELEMENTS = 2**30
LARGEST_MAX_ELEMENTS = 2**56
DEFAULT_TIMEOUT = 120.0
FINDINGS = (
    "wrong-value",
    "wrong-shape",
    "out-of-bounds",
    "race",
    "uninitialised",
    "overflow",
    "nan",
    "input-modified",
    "autotune-unsafe",
    "no-kernel",
    "float-range",
    "float-precision",
)


@dataclass(frozen=True)
class Objects:
    """What the Python API has in place of names and text. An operator that is None is loaded by its name."""

    target: Callable[..., object] | None
    reference: Callable[..., object] | None
    specs: tuple[Spec, ...]


@dataclass(frozen=True)
class Subject:
    """An operator, its arguments and its domain: all that a capture depends on."""

    target: str
    specs: tuple[str, ...] = ()
    reference: str | None = None
    assume: tuple[str, ...] = ()
    max_elements: int | None = None
    strided_grad: bool = False
    grid: str | None = None
    objects: Objects | None = None
    generalise: bool = True
    """Whether the sizes of example tensors become symbols."""
    audit: bool = True
    """False leaves out the check against real runs, so that a test sees capture's own answer."""
    empty: tuple[str, ...] = ()
    """The sizes that may also be 0."""
    eval: bool = False
    """Whether modules are put in evaluation mode. Otherwise they stay in the mode that they are in."""
    pairing: int = 0
    """Which way to pair the parameters of two modules, where there are several. The likeliest is 0."""
    keeps: Keeps = "structure"
    """How much a KernelBench problem's inputs keep of what `get_inputs` gives. Each includes those before it."""
    compiled: bool = False
    """Whether the target stands for the code that `torch.compile` generates for it."""
    compile_at: tuple[str, ...] = ()
    """The sizes of its first call, such as `N=4096`."""
    cache_dir: str | None = None
    """Where compiled IR is kept, if not in the default place. The capture is the same with any cache or none."""
    no_cache: bool = False

    def __post_init__(self) -> None:
        if self.compile_at and not self.compiled:
            raise UsageError("--compile-at needs --compiled")
        if self.compiled and (self.is_saved or self.is_ir):
            raise UsageError(f"--compiled needs a Python function or module, which {self.target} is not")

    def against_itself(self) -> Subject:
        """Compiled code has its own function for a reference, unless another is named."""
        if self.reference or not self.compiled:
            return self
        objects = self.objects and replace(self.objects, reference=self.objects.target)
        return replace(self, reference=self.target, objects=objects)

    @property
    def is_its_own_reference(self) -> bool:
        return self.compiled and self.reference in (None, self.target)

    @property
    def is_saved(self) -> bool:
        return self.target.lower().endswith(".json")

    @property
    def is_ir(self) -> bool:
        return self.target.lower().endswith((".ttir", ".mlir"))

    @property
    def is_kernelbench(self) -> bool:
        """Whether the target and the reference are whole files: a solution and a problem."""
        names = [self.target] if self.is_its_own_reference else [self.target, self.reference]
        return all(name and name.lower().endswith(".py") for name in names)

    @property
    def names_no_function(self) -> bool:
        """A file alone asks which operators it holds. With specs, its function was left out by mistake."""
        return self.target.lower().endswith(".py") and not self.is_kernelbench and not self.specs

    def addresses(self) -> list[Address]:
        """Where the operators are that must be imported."""
        if self.is_kernelbench:
            return [Address(self.target, "ModelNew"), Address(self.reference or self.target, "Model")]
        if self.names_no_function:
            return [Address(self.target, "")]
        given = (self.objects.target, self.objects.reference) if self.objects else (None, None)
        names = zip((self.target, self.reference), given, strict=True)
        return [Address.parse(name) for name, operator in names if name and operator is None]

    def files(self) -> list[Path]:
        if self.is_saved or self.is_ir:
            return [Path(self.target)]
        return [Path(address.source) for address in self.addresses() if address.is_file]


@dataclass(frozen=True)
class Options:
    """How the engine reasons and what it prints."""

    masked_zero: bool = False
    floats: bool = False
    no_tf32: bool = False
    allow: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    explain: bool = False
    format: str = "text"
    ascii: bool = False
    colour: bool = False
    timeout: float = DEFAULT_TIMEOUT
    repro: bool = False
    html: bool = False
    notes: tuple[str, ...] = ()
    processors: int | None = None


@dataclass(frozen=True)
class Address:
    """Where a Python callable is: `file.py:name`, `package.module:name` or `package.name`. A lambda has no source."""

    source: str
    name: str

    @staticmethod
    def parse(text: str) -> Address:
        if re.match(r"\s*lambda\b.*:", text, re.DOTALL) and not re.match(r"[^:]*\.py:", text):
            return Address("", text.strip())
        source, _, name = text.rpartition(":")
        if not source and not text.lower().endswith((".py", ".ipynb")):
            source, _, name = text.partition(".")
            source = "torch.nn.functional" if source == "F" else source
        if not source or not all(part.isidentifier() for part in name.split(".")):
            example = f"{text.rstrip(':')}:name" if text.rstrip(":").endswith(".py") else "file.py:name"
            raise UsageError(f"{text!r} names no function: write {example} or package.module:name")
        return Address(source, name)

    @property
    def is_file(self) -> bool:
        is_module = all(part.isidentifier() for part in self.source.split("."))
        return bool(self.source) and (self.source.lower().endswith(".py") or not is_module)

"""PyTorch's generators, as far as they decide which draws are equal."""

from __future__ import annotations

import hashlib
import random
from typing import Any, NoReturn

import numpy as np
import torch
from torch.utils._python_dispatch import _disable_current_modes

from trilift.capture.frames import Unsupported
from trilift.capture.upstream import patch

_GENERATOR = torch.Generator

_of_gpu = _GENERATOR().manual_seed(0x7F1A57)


class _AnyGenerator(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, _GENERATOR)


class _Generator(metaclass=_AnyGenerator):
    def __new__(cls, device: Any = "cpu") -> Any:
        return _GENERATOR()


class _NoGenerators(tuple[Any, ...]):
    def __getitem__(self, device: Any) -> NoReturn:
        raise Unsupported("the GPU's own generator, as a kernel that draws random numbers needs")


def install() -> None:
    patch("torch.cuda", "default_generators", _NoGenerators([None]))
    patch("torch", "Generator", _Generator)
    for name in ("manual_seed", "manual_seed_all"):
        patch("torch.cuda", name, lambda seed: _of_gpu.manual_seed(int(seed)) and None)
    patch("torch.cuda", "initial_seed", lambda: _of_gpu.initial_seed())
    patch("torch.cuda", "get_rng_state", lambda device=None: _of_gpu.get_state())
    patch("torch.cuda", "set_rng_state", lambda state, device=None: _of_gpu.set_state(state) and None)


def draw_on_the_host(seed: int) -> None:
    """For real runs, in which the host's generator fills the GPU's tensors too."""
    global _of_gpu
    _of_gpu = torch.default_generator.manual_seed(seed)


def state_of(generator: Any) -> str:
    with _disable_current_modes(), torch._C.DisableTorchFunction():
        return hashlib.sha256(generator.get_state().numpy().tobytes()).hexdigest()


def advance(generator: Any, is_on_gpu: bool, signature: str) -> str:
    """The generator's state before a draw. It is left in one that only the same draw from the same state leads to."""
    generator = generator or (_of_gpu if is_on_gpu else torch.default_generator)
    state = state_of(generator)
    generator.manual_seed(int(hashlib.sha256(f"{state} {signature}".encode()).hexdigest()[:15], 16))
    return state


class Rewinder:
    """Starts each run of a test from the same states."""

    def __init__(self) -> None:
        self._torch = [(each, each.get_state()) for each in (torch.default_generator, _of_gpu)]
        self._python = random.getstate()
        self._numpy: Any = np.random.get_state()

    def rewind(self) -> None:
        with _disable_current_modes(), torch._C.DisableTorchFunction():
            for generator, state in self._torch:
                generator.set_state(state)
        random.setstate(self._python)
        np.random.set_state(self._numpy)

"""What a program really does: PyTorch on the CPU and Triton's interpreter. It uses nothing of trilift's.

It patches Triton, so it needs a process of its own.
"""

import contextlib
import random
import types
import warnings

import torch
import triton
from torch.overrides import TorchFunctionMode
from torch.utils._device import _device_constructors
from triton.runtime.autotuner import Autotuner
from triton.runtime.jit import JITFunction

from wrapper_fuzzer import kernels
from wrapper_fuzzer.programs import generate

_CUDA, _CPU = torch.device("cuda", 0), torch.device("cpu")
_MAY_MIX = (torch.Tensor.copy_, torch.Tensor.__getitem__, torch.Tensor.expand_as, torch.Tensor.to)


class Undefined(BaseException):
    """A kernel reaches outside its tensor, so the call has no one meaning."""


def _place(tensor):
    return getattr(tensor.untyped_storage(), "place", "gpu")


def _tensors(values):
    parts = (part for value in values for part in (value if isinstance(value, list | tuple) else [value]))
    return [part for part in parts if isinstance(part, torch.Tensor)]


class TwoDevices(TorchFunctionMode):
    """Both are the CPU. Each storage is labelled, and only the few forms that programs use are known."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if func == torch.Tensor.device.__get__:
            return _CUDA if _place(args[0]) == "gpu" else _CPU
        if func == torch.Tensor.is_cuda.__get__:
            return _place(args[0]) == "gpu"
        if func in (torch.Tensor.cpu, torch.Tensor.cuda) or (func is torch.Tensor.to and len(args) > 1):
            goal = args[1] if len(args) > 1 else "cuda" if func is torch.Tensor.cuda else "cpu"
            to_gpu = _place(goal) == "gpu" if isinstance(goal, torch.Tensor) else "cuda" in str(goal)
            if to_gpu == (_place(args[0]) == "gpu"):
                return args[0]
            result = args[0].clone()
            result.untyped_storage().place = "gpu" if to_gpu else "host"
            return result
        operands = _tensors([*args, *kwargs.values()])
        if func is torch.Tensor.__setitem__ and not isinstance(args[1], list):
            operands = operands[:1]
        on_gpu = {_place(tensor) == "gpu" for tensor in operands if tensor.dim()}
        if len(on_gpu) > 1 and func not in _MAY_MIX:
            raise RuntimeError("two devices")
        if func in _device_constructors():
            device = kwargs.get("device") or torch.utils._device.CURRENT_DEVICE
            place = "pinned" if kwargs.pop("pin_memory", False) else "gpu" if "cuda" in str(device) else "host"
            kwargs["device"] = "cpu"
        else:
            place = "gpu" if any(_place(tensor) == "gpu" for tensor in operands) else "host"
        result = func(*args, **kwargs)
        for tensor in _tensors([result]):
            if not any(tensor.untyped_storage() is operand.untyped_storage() for operand in operands):
                tensor.untyped_storage().place = place
        return result


class _Launcher:
    def __init__(self):
        # Not at the top: once a process has imported this, each capture that it forks takes longer.
        from triton.runtime import interpreter

        self._interpreter = interpreter
        self.is_on = False
        self._rewritten = {}
        # The interpreter would patch Triton's language anew for each launch, which takes longer than these launches.
        interpreter._patch_lang(kernels.flat_kernel.fn)
        interpreter._patch_lang = lambda _: types.SimpleNamespace(restore=lambda: None)

    def __call__(self, kernel, *args, grid, warmup, **kwargs):
        named = dict(zip(kernel.arg_names, args, strict=False)) | kwargs
        with torch._C.DisableTorchFunction():
            tensors = _tensors(args)
            if any(_place(tensor) == "host" and tensor.numel() for tensor in tensors):
                raise ValueError("a tensor of the host")
            if not self.is_on:
                return
            # Only the strided kernel reads other elements than the first n, and those are its operand's own.
            for tensor in tensors[: 1 if kernel is kernels.strided_kernel else None]:
                if named["n"] and 4 * (tensor.storage_offset() + named["n"]) > tensor.untyped_storage().nbytes():
                    raise Undefined
            if kernel not in self._rewritten:
                self._rewritten[kernel] = self._interpreter.InterpretedFunction(kernel.fn).rewrite()
            executor = self._interpreter.GridExecutor(self._rewritten[kernel], kernel.arg_names, grid)
            # The compiler makes a constant of each integer that equals 1, and the interpreter does not.
            executor.constexprs += [name for name, value in named.items() if type(value) is int and value == 1]
            executor(*(arg.data if isinstance(arg, torch.Tensor) else arg for arg in args), **kwargs)


def incoming_gradient(count):
    return [float(3 * position % 7 - 3) for position in range(count)]


def _outcome(function, call, has_gradient):
    x, w = (
        torch.tensor(call[name]["storage"]).as_strided(call[name]["shape"], call[name]["strides"]).detach()
        for name in "xw"
    )
    x.requires_grad_(has_gradient)
    try:
        with TwoDevices():
            outputs = list(function(x, w))
        results = [output.detach().clone() for output in outputs]
        if has_gradient:
            roots = [output for output in outputs if output.requires_grad]
            incoming = [torch.tensor(incoming_gradient(root.numel())).view(root.shape) for root in roots]
            (gradient,) = torch.autograd.grad(roots, x, incoming, allow_unused=True) if roots else [None]
            results.append(torch.zeros_like(x) if gradient is None else gradient)
    except Undefined:
        return {"status": "undefined"}
    except Exception as error:
        return {"status": "raises", "reason": f"{type(error).__name__}: {error}"[:200]}
    if not all(y.isfinite().all() for y in results):
        return {"status": "undefined"}
    return {"status": "ok", "outputs": [{"shape": list(y.shape), "values": y.flatten().tolist()} for y in results]}


def observe(seeds, kinds):
    """For each seed, its program, and what each of its calls gives when they are made one after another."""
    warnings.simplefilter("ignore")
    launcher, rng = _Launcher(), random.Random()
    JITFunction.run = lambda *args, **kwargs: launcher(*args, **kwargs)

    def measure(trial, quantiles):
        for _ in range(rng.randint(1, 2)):
            trial()
        return [rng.random()] * 3

    Autotuner.do_bench = staticmethod(measure)
    triton.knobs.autotuning.cache = False
    for seed in seeds:
        launcher.is_on = False
        with TwoDevices():
            program = generate(seed, kinds)
        launcher.is_on = True
        rng.seed(seed)
        for tuner in (kernels.restoring_kernel, kernels.resetting_kernel):
            tuner.cache.clear()
        scope = {}
        with TwoDevices(), contextlib.suppress(Undefined):
            exec(program.source, scope)
        yield program, [_outcome(scope["op"], call, ":grad" in program.specs[0]) for call in program.calls]

"""Every name of Python, PyTorch, Triton or a kernel library that trilift replaces, or uses although it is private.

A release of theirs may rename any of these. An assignment to a name that has gone would succeed and change nothing,
so all patches go through `patch`, which insists on the name and on its row here.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
import triton

from trilift.errors import InternalError

TESTED = {"PyTorch": ("2.10", "2.13", "2.14"), "Triton": ("3.6", "3.8", "3.9")}

NUMPY_DRAWS = """beta binomial bytes chisquare choice dirichlet exponential f gamma geometric gumbel hypergeometric
laplace logistic lognormal logseries multinomial multivariate_normal negative_binomial noncentral_chisquare noncentral_f
normal pareto permutation poisson power rand randint randn random random_sample ranf rayleigh sample shuffle
standard_cauchy standard_exponential standard_gamma standard_normal standard_t triangular uniform vonmises wald weibull
zipf"""


class Use(enum.Enum):
    REPLACED = "it exists, and a stand-in takes its place"
    ADDED = "it is set, whether or not this version has it"
    PRIVATE = "it is used as it is, though no documentation promises it"


@dataclass(frozen=True)
class Row:
    use: Use
    owner: str
    """The dotted name of a module or a class."""
    names: str
    reason: str


def _rows(use: Use, *rows: tuple[str, str, str]) -> list[Row]:
    return [Row(use, *row) for row in rows]


TABLE = [
    # The stand-in GPU.
    *_rows(
        Use.REPLACED,
        (
            "torch.cuda",
            "is_available device_count current_device is_bf16_supported is_current_stream_capturing get_device_name "
            "get_device_capability get_device_properties mem_get_info set_device synchronize empty_cache init device "
            "device_of stream current_stream default_stream Stream Event _DeviceGuard",
            "there is no GPU to ask",
        ),
        (
            "torch.accelerator",
            "is_available device_count synchronize current_accelerator current_device_index",
            "there is no GPU to ask",
        ),
        ("torch.cuda.nvtx", "range_push range_pop mark", "there is no profiler"),
        ("torch", "compile", "a compiled function is run eagerly"),
        ("torch._dynamo.eval_frame", "_callback_from_stance", "to see that a compiled function is called"),
        ("triton.knobs.runtime", "interpret", "kernels must compile, even under TRITON_INTERPRET=1"),
        (
            "triton.backends.nvidia.compiler.CUDAOptions",
            "supported_fp8_dtypes",
            "kernels with f8e4m3 must compile, though the stand-in's compute capability lacks it",
        ),
        ("threading.Thread", "start", "another thread's operations would go unrecorded"),
        ("builtins", "__import__", "a module that a call imports may keep state"),
        ("importlib._bootstrap", "_gcd_import", "the same, for `importlib.import_module`"),
    ),
    *_rows(Use.ADDED, ("torch", "_dynamo", "importing Dynamo takes a second, so it waits until it is needed")),
    # Symbolic numbers.
    *_rows(
        Use.REPLACED,
        ("math", "sqrt exp log2 log pow gcd fabs isqrt isfinite isinf isnan", "they would pin a symbolic number"),
        ("torch.Size", "numel", "it would pin each size"),
        (
            "torch.SymInt",
            "__add__ __sub__ __mul__ __radd__ __rmul__ __eq__ __ne__ __lt__ __le__ __gt__ __ge__",
            "PyTorch's own are several times slower",
        ),
        ("torch.SymInt", "__hash__ __repr__ __format__", "a key or a text can hide a branch"),
        ("torch.SymFloat", "__hash__ __repr__ __format__", "a key or a text can hide a branch"),
        ("torch.SymFloat", "__eq__ __ne__ __lt__ __le__ __gt__ __ge__ is_integer", "users get plain truth values"),
        ("torch.SymFloat", "__pow__ __rpow__", "PyTorch's own insist on a positive base"),
        ("torch.Tensor", "__hash__", "a key tells a tensor from the copy that a loop hands on"),
        ("torch.SymBool", "__hash__", "a key can hide a branch"),
    ),
    *_rows(
        Use.ADDED,
        (
            "torch.SymInt",
            "__lshift__ __rlshift__ __rshift__ __rrshift__ __and__ __rand__ __or__ __ror__ __xor__ __rxor__ "
            "__invert__ __divmod__ __rdivmod__ bit_length",
            "wrappers treat sizes as Python's integers",
        ),
        ("torch.SymInt", "sqrt exp log log2", "NumPy applies a function to an object by calling its method"),
        ("torch.SymFloat", "sqrt exp log log2", "NumPy applies a function to an object by calling its method"),
        ("torch.SymBool", "__index__", "a truth value may index a tuple"),
    ),
    *_rows(
        Use.PRIVATE,
        ("torch.fx.experimental.sym_node", "SymNode", "the base of our symbolic numbers"),
        ("os.environ", "_data", "to watch the environment without decoding it"),
        ("torch", "_check_with", "a message that it asks for is only raised"),
        ("torch.utils._sympy.value_ranges", "ValueRanges", "PyTorch's shape functions ask for a number's range"),
    ),
    # PyTorch's operators.
    *_rows(
        Use.REPLACED,
        ("torch.UntypedStorage", "data_ptr", "every storage on the meta device has the address 0"),
        ("torch.Tensor", "device is_cuda is_cpu is_meta", "a hook may ask while the modes are off"),
        ("torch.autograd", "_engine_run_backward", "a backward pass that keeps the modes on"),
        ("torch._C.ScriptFunction", "__call__", "TorchScript passes by the mode of functions"),
        ("torch._C.ScriptMethod", "__call__", "TorchScript passes by the mode of functions"),
    ),
    *_rows(
        Use.PRIVATE,
        (
            "torch.nn.modules.module",
            "_global_forward_hooks _global_forward_pre_hooks",
            "a call of any module runs these",
        ),
        ("torch.nn.modules.batchnorm", "_NormBase", "it is the class of all layers that keep running statistics"),
        (
            "torch._C",
            "DisableTorchFunction _EnableTorchFunction DispatchKey DispatchKeySet _dispatch_has_kernel "
            "_dispatch_has_kernel_for_dispatch_key _dispatch_call_boxed _jit_resolve_packet",
            "to step in and out of the modes, and to find an operator's body",
        ),
        (
            "torch.utils._python_dispatch",
            "TorchDispatchMode _disable_current_modes _get_current_dispatch_mode",
            "to see each ATen call",
        ),
        ("torch.utils._python_dispatch.TorchDispatchMode", "_should_skip_dynamo", "to keep Dynamo from being imported"),
        ("torch.utils._pytree", "tree_leaves tree_map tree_map_only", "to walk nested arguments"),
        ("torch._decomp", "decomposition_table", "operators that the engine does not lower"),
        ("torch._dispatch.python", "enable_python_dispatcher", "shape functions that take symbolic sizes"),
        ("torch._prims.context", "torch_to_refs_map", "Python versions of operators whose C++ needs plain sizes"),
        ("torch.ops.aten.add.Tensor", "_opname _schema _handle _op_dk", "what an operator is, takes and writes"),
        ("torch.ops.aten.add", "_qualified_op_name", "the namespace of an operator"),
        ("torch._ops", "OpOverload OpOverloadPacket", "to tell an operator from a function"),
        ("torch.overrides", "_get_current_function_mode_stack", "to see whether our mode is on"),
        ("torch.utils._device", "CURRENT_DEVICE _device_constructors", "the default device, and what follows it"),
        ("torch._C._nn", "_parse_to", "it names a device without making a tensor"),
        ("torch", "_tensor_classes _assert_async", "the types that `Tensor.type` takes, and an assertion on data"),
        ("torch.Tensor", "_base", "whether a tensor is a view"),
        (
            "torch.ops.aten",
            "_local_scalar_dense _assert_tensor_metadata _softmax _log_softmax _safe_softmax _to_copy",
            "they have no public name",
        ),
        ("torch.UntypedStorage", "_cdata", "the identity of a storage"),
        ("torch.library", "_impls", "to see that a library has overridden an operator"),
        ("torch.autograd.Variable", "_execution_engine", "a backward pass that keeps the modes on"),
    ),
    # Triton.
    *_rows(
        Use.REPLACED,
        ("triton.runtime.jit.JITFunction", "run", "a launch is recorded"),
        ("triton.runtime.jit.JITFunction", "get_capture_scope", "the compiler must not see our shadows of built-ins"),
        ("triton.runtime.jit.JITCallable", "parse", "a source is parsed once, and not for each regime"),
        ("triton.runtime.autotuner.Autotuner", "run", "any configuration may be chosen"),
        ("triton.runtime.autotuner.Heuristics", "run", "a heuristic's branches concern only its own launch"),
        (
            "triton.compiler.code_generator.CodeGenerator",
            "visit visit_For _apply_binary_method call_Function call_JitFunction",
            "to follow symbolic constants, and integers that may be 1, through a kernel",
        ),
        ("triton.compiler.code_generator", "mangle_fn", "a function's name must tell symbolic constants apart"),
        (
            "triton.language.semantic.TritonSemantic",
            "scalar_constant to_tensor binary_op_type_checking_impl _convert_elem_to_ir_value",
            "a symbolic constant becomes a parameter of the IR",
        ),
        ("triton.language.standard", "sort_impl", "a sort stays one operation"),
        ("triton.language.core.constexpr_type", "__repr__", "a type's name must not make a symbolic constant plain"),
        ("triton.language.core.constexpr", "__index__", "a symbolic constant is needed as a plain integer"),
    ),
    *_rows(
        Use.ADDED,
        (
            "triton.runtime.autotuner.Autotuner",
            "best_config cache configs_timings bench_time",
            "a wrapper that reads them can tell configurations apart",
        ),
    ),
    *_rows(
        Use.PRIVATE,
        ("triton.compiler.code_generator", "ast_to_ttir", "to know the error with which it rejects ill-typed IR"),
        ("triton.language.sum", "_repr", "a kernel that a function of the user's names is not cached"),
        ("triton._C.libtriton", "ir passes", "to compile as far as Triton IR"),
        ("triton.compiler.ASTSource", "make_ir", "to compile as far as Triton IR"),
        (
            "triton.runtime.jit",
            "MockTensor mangle_type create_function_from_signature",
            "the types of a launch's arguments",
        ),
    ),
    # The audit's real runs.
    *_rows(
        Use.REPLACED,
        ("triton", "compile", "compiling stops at Triton IR"),
        ("triton.compiler", "compile", "compiling stops at Triton IR"),
        ("triton.runtime.autotuner.Autotuner", "_bench", "there is nothing to time"),
    ),
    # Tests and scripts.
    *_rows(
        Use.REPLACED,
        ("torch", "Generator", "there is none for CUDA"),
        (
            "torch.cuda",
            "manual_seed manual_seed_all initial_seed get_rng_state set_rng_state default_generators",
            "the GPU's seed decides which draws are equal",
        ),
        ("numpy.random", f"default_rng Generator RandomState {NUMPY_DRAWS}", "to see draws that are not inputs"),
        ("random", "random getrandbits", "to see draws that are not inputs"),
        ("random.Random", "random getrandbits", "to see draws that are not inputs"),
        ("random.SystemRandom", "random getrandbits", "to see draws that are not inputs"),
        ("atexit", "register", "a script may compare as it ends"),
        ("torch.cuda.memory", "memory_stats_as_nested_dict reset_peak_memory_stats", "they would answer 0"),
        ("torch.testing._comparison", "make_tensor_mismatch_msg make_scalar_mismatch_msg", "they need values"),
        ("torch.testing._comparison.TensorLikePair", "compare", "it would pass over a tensor on the meta device"),
        ("multiprocessing.process.BaseProcess", "start", "another process would find no GPU"),
        ("subprocess.Popen", "__init__", "another process would find no GPU"),
        ("triton.testing", "do_bench do_bench_cudagraph", "there is nothing to time"),
        ("triton.testing.Mark", "run", "there is nothing to time"),
    ),
    *_rows(
        Use.PRIVATE,
        ("torch.testing._comparison.TensorLikePair", "_compare_values", "to see that it compares the values"),
        ("_pytest.python.Function", "_initrequest", "to set a test's fixtures up again"),
        ("_pytest.runner.SetupState", "setup teardown_exact", "to set a test's fixtures up again"),
        ("_pytest.stash.Stash", "_storage", "a fixture's teardown may remove what its next setup needs"),
        ("pluggy.HookCaller", "_remove_plugin", "a test's own process must not report to the terminal"),
    ),
    # A reproducer runs without trilift, so it has a `wrap` of its own, which insists on the name too.
    *_rows(
        Use.REPLACED,
        ("triton.runtime.interpreter.GridExecutor", "__call__ _init_args_hst", "a reproducer watches each launch"),
        (
            "triton.runtime.interpreter.InterpreterBuilder",
            "set_grid_dim set_grid_idx create_masked_load create_masked_store create_atomic_rmw create_barrier "
            "binary_op",
            "a reproducer watches each access and each wrap",
        ),
        ("triton.language.semantic.TritonSemantic", "load", "a reproducer sees a load without `other`"),
    ),
    # The process in which torch.compile runs.
    *_rows(
        Use.REPLACED,
        (
            "torch._dynamo.device_interface.CudaInterface",
            "is_available is_bf16_supported current_device get_device_properties",
            "there is no GPU to ask",
        ),
        ("torch._dynamo.device_interface.CudaInterface.Worker", "get_device_properties", "there is no GPU to ask"),
        ("torch.cuda.amp.common", "amp_definitely_not_available", "autocast would switch itself off"),
        ("torch._C", "_conv_determine_backend_memory_format", "there is no cuDNN to ask"),
        ("torch._inductor.constant_folding.ConstantFolder", "run", "constants are computed on the host"),
        ("torch._inductor.graph:GraphLowering", "compile_to_module", "compiling stops at the module's text"),
        ("torch._dynamo.variables.builder", "process_automatic_dynamic", "the specs say which floats are symbolic"),
        ("torch._dynamo.output_graph:OutputGraph", "compile_subgraph", "to read the guards"),
        (
            "torch._dynamo.config",
            "automatic_dynamic_shapes automatic_dynamic_local_pgo automatic_dynamic_remote_pgo suppress_errors",
            "the specs alone say what is symbolic, and a failure must show",
        ),
        ("torch._inductor.config:cpp", "vec_isa_ok", "code for the host is refused, so the C++ compiler need not run"),
        ("torch.fx.experimental.proxy_tensor", "CONSTANT_NUMEL_LIMIT", "a constant cannot be moved to the GPU"),
        ("torch.compiler.config", "dynamic_sources", "the specs say which numbers are symbolic"),
        ("torch.fx.experimental._config", "use_duck_shape", "sizes that are equal by chance stay apart"),
        (
            "torch._functorch.config",
            "enable_autograd_cache force_non_lazy_backward_lowering",
            "both passes are compiled here and now",
        ),
        (
            "torch._inductor.config",
            "compile_threads fx_graph_cache fx_graph_remote_cache shape_padding",
            "no workers, no caches and no timing",
        ),
    ),
    *_rows(
        Use.PRIVATE,
        ("torch._inductor.compile_fx", "compile_fx compile_fx_inner", "the back end of torch.compile"),
        ("torch._inductor.runtime.triton_heuristics", "GridExpr", "the grid of a generated kernel"),
        ("torch._dynamo", "reset maybe_mark_dynamic", "each compilation starts afresh, with the specs' symbols"),
        ("torch._dynamo.pgo", "auto_dynamic", "the mark of a number that varies"),
        ("torch._dynamo.guards", "_get_closure_vars", "the names that a guard may use"),
        ("torch._guards", "TracingContext", "what AOTAutograd does around a module"),
        ("torch._subclasses.fake_tensor", "FakeTensorMode", "tensors on a GPU that is not there"),
        ("torch._C", "_functionalization _DisableTorchDispatch", "to replay views, and to read a constant"),
        ("torch._C", "_ensureCUDADeviceGuardSet", "compiled/gpu.py also uses two symbols of the C++ libraries"),
        ("torch._prims_common", "suggest_memory_format", "cuDNN's rule for layouts"),
        ("torch.utils._pytree", "keystr tree_flatten_with_path", "Dynamo's name for an argument"),
    ),
    # Kernel libraries.
    *_rows(Use.REPLACED, ("torch.library.Library", "impl", "to see an override of a composite operator")),
    *_rows(
        Use.PRIVATE,
        ("torch.utils._python_dispatch", "_get_current_dispatch_mode _pop_mode_temporarily", "to show one to the mode"),
    ),
    *_rows(Use.REPLACED, ("flag_gems.utils.libentry:LibEntry", "run", "its cache of kernels hashes every size")),
]

_USES = {(row.owner, name): row.use for row in TABLE if row.use is not Use.PRIVATE for name in row.names.split()}

_originals: dict[tuple[str, str], Any] = {}


@functools.cache
def resolved(owner: str) -> Any:
    return pkgutil.resolve_name(owner)


def require(owner: str, name: str) -> Any:
    """The owner of a name that is about to be patched."""
    if (owner, name) not in _USES:
        raise InternalError(f"{owner}.{name} is patched without a row in the table of patches")
    holder = resolved(owner)
    if _USES[owner, name] is Use.REPLACED and not hasattr(holder, name):
        raise InternalError(f"trilift must replace {owner}.{name}, which is not there with {_installed_text()}")
    return holder


def patch(owner: str, name: str, new: Any, subclass: type | None = None) -> None:
    """Set an attribute of `owner`, or of a subclass of it, for the rest of this process."""
    holder = require(owner, name)
    if _USES[owner, name] is Use.REPLACED:
        _originals.setdefault((owner, name), getattr(holder, name))
    setattr(subclass or holder, name, new)


def undo_patches() -> None:
    """Puts back all that has been replaced in this process."""
    for (owner, name), before in _originals.items():
        setattr(resolved(owner), name, before)


def stand_ins() -> dict[int, Any]:
    """What has taken the place of each replaced object, by the object's identity."""
    return {id(before): getattr(resolved(owner), name) for (owner, name), before in _originals.items()}


def original(owner: str, name: str) -> Any:
    """What a name held before its first patch."""
    return _originals[owner, name] if (owner, name) in _originals else getattr(require(owner, name), name)


@contextlib.contextmanager
def patched(owner: str, name: str, new: Any) -> Iterator[None]:
    """As `patch`, for the length of a `with` block."""
    before = getattr(require(owner, name), name)
    patch(owner, name, new)
    try:
        yield
    finally:
        patch(owner, name, before)


def _installed() -> dict[str, str]:
    return {"PyTorch": str(torch.__version__), "Triton": triton.__version__}


def _installed_text() -> str:
    return " and ".join(f"{package} {version}" for package, version in _installed().items())


def version_warnings() -> list[str]:
    return [
        f"{package} {version} is untested with trilift, which relies on its internals; "
        f"the tested versions are {', '.join(TESTED[package])}"
        for package, version in _installed().items()
        if ".".join(version.split(".")[:2]) not in TESTED[package]
    ]

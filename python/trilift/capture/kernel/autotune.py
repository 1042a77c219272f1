"""A stand-in for Triton's autotuner, which may choose any configuration, with or without trial runs first."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable
from typing import Any

import torch
from triton.compiler.errors import CompileTimeAssertionFailure
from triton.runtime.errors import AutotunerError
from triton.runtime.jit import JITFunction

from trilift.capture.frames import Unsupported
from trilift.capture.run import ConcreteRun, Run, SymbolicRun
from trilift.capture.symbolic.node import SYMBOLIC, node_of, number_for, value_of

_writes: dict[Hashable, list[int]] = {}


def tune(tuner: Any, /, *args: Any, **kwargs: Any) -> Any:
    """In place of `Autotuner.run`."""
    tuner.nargs = dict(zip(tuner.arg_names, args, strict=False))
    call = _Call(tuner, args, kwargs)
    run = Run.current
    candidates = call.candidates() if run else tuner.configs
    if isinstance(run, SymbolicRun):
        config = _choose(run, call, candidates)
    else:
        if isinstance(run, ConcreteRun) and run.compiles:
            for candidate in candidates:
                with contextlib.suppress(CompileTimeAssertionFailure), run.outline.muted():
                    call.launch_with_hook(candidate)
        config = candidates[run.next_decision() % len(candidates) if isinstance(run, ConcreteRun) else 0]
    tuner.best_config = config
    return call.launch_with_hook(config)


class _Call:
    def __init__(self, tuner: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.tuner = tuner
        self.name: str = tuner.base_fn.__name__
        self._args = args
        self._kwargs = kwargs
        self.named = {**tuner.nargs, **kwargs}

    def arguments(self, config: Any) -> dict[str, Any]:
        return {**self.named, **config.all_kwargs()}

    def launch(self, config: Any) -> Any:
        return self.tuner.fn.run(*self._args, **self._kwargs, **config.all_kwargs())

    def launch_with_hook(self, config: Any) -> Any:
        if config.pre_hook is not None:
            config.pre_hook(self.arguments(config))
        return self.launch(config)

    def candidates(self) -> list[Any]:
        """The configurations that survive early pruning. A performance model only guesses at timings."""
        configs = self.tuner.configs
        if len(configs) > 1 and self.tuner.early_config_prune:
            configs = self.tuner.early_config_prune(configs, self.tuner.nargs, **self._kwargs)
            if not configs:
                raise AutotunerError("no configuration is left after pruning")
        return list(configs)

    def identity(self, config: Any) -> Hashable:
        """Equal for configurations that differ only in how the IR is lowered."""
        settings = config.all_kwargs()
        if isinstance(self.tuner.fn, JITFunction) and config.pre_hook is None:
            settings = {name: value for name, value in settings.items() if name in self.tuner.arg_names}
        return repr(sorted(settings.items())), config.pre_hook

    def key(self) -> Hashable:
        """Calls with equal keys get the same configuration, and only the first is tuned."""
        values = (self.named[name] for name in self.tuner.keys if name in self.named)
        dtypes = (str(value.dtype) for value in self.named.values() if hasattr(value, "dtype"))
        return self.tuner, *(node_of(v).tree if isinstance(v, SYMBOLIC) else repr(v) for v in values), *dtypes


def _choose(run: SymbolicRun, call: _Call, candidates: list[Any]) -> Any:
    if call.key() not in run.choices or run.choices[call.key()] not in candidates:
        run.choices[call.key()] = _choose_afresh(run, call, candidates)
    config = run.choices[call.key()]
    run.trail.decisions.append(candidates.index(config))
    return config


def _choose_afresh(run: SymbolicRun, call: _Call, candidates: list[Any]) -> Any:
    if len(candidates) == 1:
        return candidates[0]
    label = call.name
    while label in run.configs:
        label += "_again"
    distinct = list({call.identity(config): config for config in reversed(candidates)}.values())[::-1]
    count = len({call.identity(config) for config in call.tuner.configs})
    if len(distinct) > count:
        raise Unsupported(f"pruning that adds configurations to {call.name}")

    first = 0
    if count > 1:
        choice = _choice(run, f"{label}_config", count)
        first = min(value_of(choice), len(distinct) - 1)
        bool(choice == first if first < len(distinct) - 1 else choice >= first)
    # The tuner passes over a configuration that fails a static assertion.
    rotated = distinct[first:] + distinct[:first]
    config = next((config for config in rotated if _written(run, call, config) is not None), rotated[0])
    run.configs[label] = {name: _plain(value) for name, value in config.all_kwargs().items()}

    trials, resets = _what_tuning_changes(run, call, _written_by_any(run, call, distinct))
    if (trials or resets) and _choice(run, f"{label}_tuning", 2) == 1:
        run.tuning = True
        with run.outline.muted():
            for candidate in (distinct * 2 if len(distinct) == 1 else distinct) if trials else []:
                _trial(run, call, candidate)
            call.tuner.pre_hook(call.arguments(config), reset_only=True)
    return config


def _choice(run: SymbolicRun, name: str, count: int) -> Any:
    name = name if run.side == "target" else f"reference_{name}"
    while run.trail.domain.symbols.get(name, {}).get("count", count) != count:
        name += "_"
    return number_for(run.trail, run.trail.introduce(name, "choice", count=count))


def _plain(value: Any) -> Any:
    value = value_of(value)
    return value if isinstance(value, int | str | None) else str(value)


def _written(run: SymbolicRun, call: _Call, config: Any) -> list[int] | None:
    """The buffers that a configuration and its hook may write, or None if it fails a static assertion."""
    steps, decisions, refused = len(run.recording.steps), len(run.trail.decisions), run.refused
    try:
        with run.outline.muted():
            call.launch_with_hook(config)
        return [buffer for written in run.recording.written[steps:] for buffer in written]
    except CompileTimeAssertionFailure:
        run.refused = refused
        return None
    finally:
        del run.recording.steps[steps:], run.recording.written[steps:], run.trail.decisions[decisions:]


def _written_by_any(run: SymbolicRun, call: _Call, configs: list[Any]) -> list[int]:
    """Remembered, because the regimes of a tuner's configurations all reach it in the same state."""
    trail, recording = run.trail, run.recording
    values = [value for name, value in trail.point.items() if trail.domain.symbols[name]["kind"] != "choice"]
    key = call.tuner, run.side, trail.exact, len(recording.steps), len(recording.buffers), *values, *trail.decisions
    if key not in _writes:
        with trail.tentative():
            _writes[key] = [buffer for config in configs for buffer in _written(run, call, config) or []]
    return _writes[key]


def _what_tuning_changes(run: SymbolicRun, call: _Call, written: list[int]) -> tuple[bool, bool]:
    """Whether the trial runs can change the result, and whether the reset after them can.

    Trials leave no trace in memory that is reset or restored. Nor do they matter in memory that nobody has written
    yet: the regime without them already shows that no result depends on what it holds.
    """
    tuner = call.tuner
    if tuner.user_defined_pre_hook or tuner.user_defined_post_hook:
        return True, True
    with torch._C.DisableTorchFunction():
        undone = [call.named.get(name) for name in (*tuner.reset_to_zero, *tuner.restore_value)]
        whole = [t for t in undone if isinstance(t, torch.Tensor) and t.is_meta and _fills_its_storage(t)]
        exposed = set(written) - set(map(run.recording.buffer, whole))
    return any(map(run.recording.holds_values, exposed)), bool(tuner.reset_to_zero)


def _fills_its_storage(tensor: torch.Tensor) -> bool:
    return (tensor.numel() * tensor.element_size() == tensor.untyped_storage().nbytes()) is True


def _trial(run: SymbolicRun, call: _Call, config: Any) -> None:
    if _written(run, call, config) is None:
        return
    arguments = call.arguments(config)
    hooks: list[Callable[[dict[str, Any]], Any]] = [config.pre_hook, call.tuner.pre_hook]
    for hook in filter(None, hooks):
        hook(arguments)
    call.launch(config)
    call.tuner.post_hook(arguments, exception=None)

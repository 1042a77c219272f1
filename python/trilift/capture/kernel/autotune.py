"""A stand-in for Triton's autotuner, which may choose any configuration, with or without trial runs first."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable, Hashable
from typing import Any

import torch
import triton
from triton.compiler.errors import CompileTimeAssertionFailure
from triton.runtime.errors import AutotunerError
from triton.runtime.jit import JITFunction

from trilift.capture.frames import Unsupported
from trilift.capture.kernel import callbacks
from trilift.capture.kernel.launch import Compiled
from trilift.capture.kernel.privacy import in_private
from trilift.capture.kernel.reads import fingerprint
from trilift.capture.kernel.trials import Effects, effects_since
from trilift.capture.kernel.values import leaves
from trilift.capture.lasting import contents
from trilift.capture.run import ConcreteRun, Episode, Run, SymbolicRun
from trilift.capture.symbolic.node import SYMBOLIC, node_of, number_for, value_of
from trilift.capture.upstream import patch

# Later versions take the only configuration that pruning leaves without timing it.
_TIMES_A_LONE_SURVIVOR = tuple(map(int, triton.__version__.split(".")[:2])) < (3, 8)

# With hooks, a trial is not the launch that the other regimes show. No returned buffer has this number.
_NO_BUFFER = -1

_compiling: set[Hashable] = set()


def tune(tuner: Any, /, *args: Any, **kwargs: Any) -> Any:
    """In place of `Autotuner.run`."""
    hooks = [tuner.pre_hook] * tuner.user_defined_pre_hook + [tuner.post_hook] * tuner.user_defined_post_hook
    functions = [*hooks, tuner.early_config_prune, *(config.pre_hook for config in tuner.configs)]
    with in_private(functions, (*args, *kwargs.values(), *(config.kwargs for config in tuner.configs))):
        return _tuned(tuner, args, kwargs)


def _tuned(tuner: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    tuner.nargs = dict(zip(tuner.arg_names, args, strict=False))
    call = _Call(tuner, args, kwargs)
    run = Run.current
    if run is None:
        tuner.best_config = tuner.configs[0]
        return call.launch_with_hook(tuner.configs[0])
    repeats: set[int] = set()
    if isinstance(run, SymbolicRun):
        key, label = call.key(), _new_label(run, call.name)
        # The concrete run is told which call's choice is used again, since more keys may be equal there.
        run.trail.decisions.append(list(run.choices).index(key) + 1 if key in run.choices else 0)
        if key in run.choices:
            run.choices[key].use()
            run.choices[key].settle_if_read(call)
        else:
            run.choices[key] = _choose(run, call, label)
            repeats = run.choices[key].repeats
        choice = run.choices[key]
        config, settled = choice.recorded(choice.config), choice.read
    else:
        assert isinstance(run, ConcreteRun)
        config, settled = _repeat(run, call)
    run.latest[id(tuner)] = best = _once(settled, run.choices[key] if isinstance(run, SymbolicRun) else None)
    compiled = call.launch_with_hook(config)
    if isinstance(compiled, Compiled) and call.may_merge(config):
        options = compiled.launch_options()
        compiled.launch_options = lambda: {k: v for k, v in options.items() if k in kwargs} | call.options(best())
    if isinstance(run, SymbolicRun) and run.episode and repeats:
        run.episode.is_public = True
        run.repeated.append((call.name, run.recording.steps[-1], repeats))
    return compiled


def _new_label(run: SymbolicRun, name: str) -> str:
    """Each call takes one, even if it chooses nothing: no launch's own guards may decide which another gets."""
    while any(name in episode.labels for episode in run.episodes):
        name += "_again"
    assert run.episode
    run.episode.labels.append(name)
    return name


def _once(settle: Callable[[], Any], choice: _Choice | None) -> Callable[[], Any]:
    """The options are settled by the first reader, and every reader depends on the choice."""
    settled = functools.cache(settle)

    def read() -> Any:
        if choice:
            choice.use()
        return settled()

    return read


def watch_tuners() -> None:
    """What a tuner keeps for the wrapper to read. Only the choice that it has made in this call is known."""

    def watched(name: str) -> property:
        def get(tuner: Any) -> Any:
            run = Run.current
            if run and name == "best_config" and id(tuner) in run.latest:
                return run.latest[id(tuner)]()
            if run and sys._getframe(1).f_locals.get("self") is not tuner:
                raise Unsupported(f"reading an autotuner's {name}, which depends on earlier calls")
            if name not in vars(tuner):
                raise AttributeError(name)
            return vars(tuner)[name]

        return property(get, lambda tuner, value: vars(tuner).__setitem__(name, value))

    for name in ("best_config", "cache", "configs_timings", "bench_time"):
        patch("triton.runtime.autotuner.Autotuner", name, watched(name))


class _Call:
    def __init__(self, tuner: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.tuner = tuner
        self.name: str = tuner.base_fn.__name__
        self._args = args
        self._kwargs = kwargs
        self.named = {**tuner.nargs, **kwargs}

    def arguments(self, config: Any) -> dict[str, Any]:
        return {**self.named, **config.all_kwargs()}

    def options(self, config: Any) -> dict[str, Any]:
        return {name: value for name, value in config.all_kwargs().items() if name not in self.tuner.arg_names}

    def launch(self, config: Any) -> Any:
        """The tuner calls the grid's function for each trial too, so it must leave no trace of how often it ran."""
        grid = self._kwargs.get("grid")
        before = contents.fingerprint(grid) if callable(grid) and len(self.tuner.configs) > 1 else None
        compiled = self.tuner.fn.run(*self._args, **self._kwargs, **config.all_kwargs())
        if before is not None and contents.fingerprint(grid) != before:
            raise Unsupported(f"a grid function that changes a variable, which each trial of {self.name} does again")
        return compiled

    def launch_with_hook(self, config: Any) -> Any:
        if config.pre_hook is not None:
            callbacks.watched(config.pre_hook)(self.arguments(config))
        return self.launch(config)

    def trial(self, config: Any) -> None:
        arguments = self.arguments(config)
        for hook in filter(None, (config.pre_hook, self.tuner.pre_hook)):
            callbacks.watched(hook)(arguments)
        self.launch(config)
        callbacks.watched(self.tuner.post_hook)(arguments, exception=None)

    def reset(self, config: Any) -> None:
        callbacks.watched(self.tuner.pre_hook)(self.arguments(config), reset_only=True)

    def has_hooks(self) -> bool:
        """Whether a trial does more than the launch that counts."""
        tuner = self.tuner
        return bool(
            tuner.user_defined_pre_hook or tuner.user_defined_post_hook or tuner.reset_to_zero or tuner.restore_value
        )

    def candidates(self) -> list[Any]:
        """The configurations that survive early pruning. A performance model only guesses at timings."""
        configs = self.tuner.configs
        if len(configs) > 1 and self.tuner.early_config_prune:
            before = contents.fingerprint(configs)
            configs = callbacks.watched(self.tuner.early_config_prune)(configs, self.tuner.nargs, **self._kwargs)
            if contents.fingerprint(self.tuner.configs) != before:
                # The tuner keeps the object that it has chosen for a key, and another call's pruning would change it.
                raise Unsupported(f"pruning that changes the configurations of {self.name}")
            if not configs:
                raise AutotunerError("no configuration is left after pruning")
        return list(configs)

    def may_merge(self, config: Any) -> bool:
        """Whether its options go straight to the compiler, unseen by a heuristic or a hook."""
        tuner = self.tuner
        is_direct = isinstance(tuner.fn, JITFunction) and not tuner.fn.pre_run_hooks
        return is_direct and not (config.pre_hook or tuner.user_defined_pre_hook or tuner.user_defined_post_hook)

    def groups(self, configs: list[Any]) -> list[list[Any]]:
        """Configurations that differ only in such options, each group in order."""
        groups: dict[Hashable, list[Any]] = {}
        for config in configs:
            settings = config.all_kwargs()
            if self.may_merge(config) and not settings.get("ir_override"):
                settings = {name: value for name, value in settings.items() if name in self.tuner.arg_names}
            groups.setdefault((_identity(sorted(settings.items())), config.pre_hook), []).append(config)
        return list(groups.values())

    def key(self) -> Hashable:
        """Calls with equal keys get the same configuration, and only the first is tuned."""
        named = {name: value for name, value in self.named.items() if name in self.tuner.arg_names}
        dtypes = (str(value.dtype) for value in named.values() if hasattr(value, "dtype"))
        return self.tuner, _identity([named[name] for name in self.tuner.keys if name in named]), *dtypes


def _identity(values: list[Any]) -> Hashable:
    def identity(value: Any) -> Hashable:
        if isinstance(value, SYMBOLIC):
            return node_of(value).tree
        return id(value) if isinstance(value, torch.Tensor) else fingerprint(value)

    return tuple((place, identity(leaf)) for place, leaf in leaves(values))


class _Choice:
    """A choice among `candidates`. It stands for all of `alike`, until something could tell those apart."""

    def __init__(self, run: SymbolicRun, label: str, candidates: list[Any], alike: list[Any]) -> None:
        self._run, self._label, self.candidates = run, label, candidates
        self.alike = alike
        self.repeats: set[int] = set()
        """The buffers in which one trial stands for any number."""
        self._makers: list[Episode] = []
        """The launches whose guards the choice depends on."""
        self._note_maker()

    def _note_maker(self) -> None:
        if episode := self._run.episode:
            self._makers.append(episode)
            episode.labels.append(self._label)

    def use(self) -> None:
        for episode in self._makers:
            episode.disclose()

    @property
    def config(self) -> Any:
        return self.alike[0]

    def settled(self) -> Any:
        self.alike = [one_of(self._run, f"{self._label}_options", self.alike)]
        self._note_maker()
        self.show()
        return self.config

    def read(self) -> Any:
        return self.recorded(self.settled())

    def settle_if_read(self, call: _Call) -> None:
        if _tells_apart(self._run, call, self.alike):
            self.settled()

    def show(self) -> None:
        if len(self.candidates) > 1:
            self._run.configs[self._label] = {name: _plain(value) for name, value in self.config.all_kwargs().items()}

    def recorded(self, config: Any) -> Any:
        """Note it, for a concrete run to repeat."""
        self._run.trail.decisions.append(next(k for k, other in enumerate(self.candidates) if other is config))
        return config


def _repeat(run: ConcreteRun, call: _Call) -> tuple[Any, Callable[[], Any]]:
    """The configuration that the symbolic run launched, and what gives the one that it showed to the wrapper."""
    earlier = run.next_decision()
    if not 0 < earlier <= len(run.choices):
        earlier = len(run.choices) + 1
        run.choices[earlier] = call.candidates()
        for candidate in run.choices[earlier] if run.compiles and not call.tuner.perf_model else []:
            with contextlib.suppress(CompileTimeAssertionFailure), run.outline.muted():
                call.launch_with_hook(candidate)
    candidates = run.choices[earlier]

    def next_config() -> Any:
        return candidates[run.next_decision() % len(candidates)]

    return next_config(), next_config


def _choose(run: SymbolicRun, call: _Call, label: str) -> _Choice:
    tuner = call.tuner
    if type(cache := vars(tuner).get("cache")) is dict and any(c not in tuner.configs for c in cache.values()):
        raise Unsupported(f"a configuration put into the cache of {call.name}'s autotuner")
    candidates = call.candidates()
    if any(config not in candidates for config in tuner.configs):
        key = f"({', '.join(tuner.keys)})"
        run.notes[f"calls of {call.name} with equal tuning keys {key} prune the same configurations"] = None
    is_timed = len(candidates) > 1 or (len(tuner.configs) > 1 and _TIMES_A_LONE_SURVIVOR)
    groups = call.groups(candidates)
    if not is_timed:
        return _Choice(run, label, candidates, candidates)
    if not tuner.perf_model:
        _compile_all(run, call, [group[0] for group in groups])

    def picked(name: str, options: list[list[Any]], count: int) -> _Choice:
        choice = _Choice(run, label, candidates, one_of(run, name, options, count))
        choice.settle_if_read(call)
        if _effects(run, call.launch_with_hook, choice.config) is None:
            # The tuner passes over a configuration that fails a static assertion. The others have regimes of their own.
            passing = (c for c in candidates if _effects(run, call.launch_with_hook, c) is not None)
            choice.alike = [next(passing, candidates[0])]
        return choice

    choice = picked(f"{label}_config", groups, len(call.groups(tuner.configs)))
    # Whichever configuration's trial leaves a trace, its own regime finds that, at every size.
    own, reset = _effects(run, call.trial, choice.config), _effects(run, call.reset, choice.config)
    if own and reset and (own.changed or reset.steps) and one_of(run, f"{label}_tuning", [False, True]):
        run.tuning = True
        apart = [part for g in groups for part in ([[c] for c in g] if _tells_apart(run, call, g) else [g])]
        tried = [(group, effects) for group in apart if (effects := _effects(run, call.trial, group[0]))]
        marking = [group for group, effects in tried if effects.changed]
        others = [group for group, effects in tried if not effects.changed]
        if marking and _is_among(choice.config, marking[0]):
            # The configurations that leave no trace have no such regime, so the first that does stands in for them.
            choice = picked(f"{label}_chosen", [choice.alike, *others], 0)
        with run.outline.muted():
            _run_trials(run, call, label, choice, tried)
            call.reset(choice.config)
    choice.show()
    return choice


def _run_trials(run: SymbolicRun, call: _Call, label: str, choice: _Choice, tried: list[tuple[Any, Effects]]) -> None:
    """Record trials that stand for all that the tuner may make, or else note that they do not."""
    reset, last = _effects(run, call.reset, choice.config), _effects(run, call.launch_with_hook, choice.config)
    assert reset and last
    changed = {buffer for _, effects in tried for buffer in effects.changed}
    feeds_back = any(changed & effects.read for _, effects in tried)
    if not feeds_back and changed <= (reset.overwritten - reset.read) | (last.overwritten - last.read - reset.read):
        return
    # Without feedback a trial always writes the same, so only the order of each configuration's last trial matters.
    order = {id(config): group[0] for config in choice.candidates for group, _ in tried if _is_among(config, group)}
    sequence = list({id(config): config for config in reversed(order.values())}.values())[::-1]
    if feeds_back:
        # One pass and one trial may show a fault. The last case is every other sequence.
        case = one_of(run, f"{label}_trials", ["pass", "one", "any"])
        sequence = sequence if case == "pass" else [choice.config]
        if case == "any":
            choice.repeats = {_NO_BUFFER} if call.has_hooks() else changed
    elif len(sequence) > 2:
        run.notes[f"the autotuner times every configuration of {call.name}, in order"] = None
    for config in sequence:
        call.trial(config)


def _is_among(config: Any, configs: list[Any]) -> bool:
    return any(config is other for other in configs)


def one_of(run: SymbolicRun, name: str, options: list[Any], count: int = 0) -> Any:
    """Any of the options, each in a regime of its own. `count` is their number at most, at any size."""
    count = max(count, len(options))
    if len(options) == 1:
        return options[0]
    name = name if run.side == "target" else f"reference_{name}"
    while run.trail.domain.symbols.get(name, {}).get("count", count) != count:
        name += "_"
    choice = number_for(run.trail, run.trail.introduce(name, "choice", count=count))
    index = min(value_of(choice), len(options) - 1)
    bool(choice == index if index < len(options) - 1 else choice >= index)
    return options[index]


def _plain(value: Any) -> Any:
    value = value_of(value)
    return value if isinstance(value, int | str | None) else str(value)


def _effects(run: SymbolicRun, action: Callable[[Any], Any], config: Any) -> Effects | None:
    """What the action would do, or None if the configuration fails a static assertion. Only its guards are kept."""
    steps, decisions, refused = len(run.recording.steps), len(run.trail.decisions), run.refused
    try:
        with run.outline.muted():
            action(config)
        return effects_since(run.recording, steps)
    except CompileTimeAssertionFailure:
        run.refused = refused
        return None
    finally:
        del run.recording.steps[steps:], run.recording.written[steps:], run.trail.decisions[decisions:]


def _tells_apart(run: SymbolicRun, call: _Call, alike: list[Any]) -> bool:
    """Whether the compiler reads an option in which these configurations differ."""
    if len(alike) == 1:
        return False
    run.options_read.clear()
    _effects(run, call.launch, alike[0])
    return any(
        call.options(c).get(name) != call.options(alike[0]).get(name) for c in alike for name in run.options_read
    )


def _compile_all(run: SymbolicRun, call: _Call, configs: list[Any]) -> None:
    """An error in any configuration stops the tuner. Its regimes all get here in one state, so this is done once."""
    trail, recording = run.trail, run.recording
    values = [value for name, value in trail.point.items() if trail.domain.symbols[name]["kind"] != "choice"]
    key = call.tuner, run.side, trail.exact, len(recording.steps), len(recording.buffers), *values, *trail.decisions
    if key not in _compiling:
        with trail.tentative():
            for config in configs:
                _effects(run, call.launch_with_hook, config)
        _compiling.add(key)

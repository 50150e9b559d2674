"""What a learner is, and what it is given."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdes_gym.client import ServerOptions
from sdes_gym.errors import AccessError, SdesError


class BudgetSpentError(SdesError):
    """Refuses a step that would pass the budget. A learner need not catch it."""


@dataclass
class Task:
    """One run, as its learner sees it.

    Attributes:
        seed: The run's seed. The environment, `random` and `numpy.random` already have it.
        budget: The most environment steps that the learner may take.
        steps: Those taken so far, by the environment's count.
        converged: The learner may set this to claim that its own stopping rule was met.
        statement: It may explain that claim here.
        access: "generative" lets an episode begin in any state. Under "episodic" the server refuses all but the
            initial one, and `env.problem` gives the names, labels and `structure` of the states met only.
    """

    seed: int
    budget: int
    steps: int = 0
    converged: bool | None = None
    statement: str | None = None
    access: str = "generative"


@dataclass(frozen=True)
class Learner:
    """A function or class that gets an environment and hands back policies, with the environment that it wants.

    A function is called as `learn(env, task, **settings)`, or without `task` if it has no place for it. It yields
    policies, returns one, or both. A class is made as `learn(**settings)`; its method `learn(env, task)` is such
    a function, and its method `policy()`, if it has one, gives the present policy at any step.

    A policy is anything that `evaluate` takes. The last one handed back is scored as it stands at each checkpoint,
    so a table or model that the learner keeps updating needs to be yielded only once.

    Attributes:
        learn: The function or class.
        name: The name in the results. The default is that of `learn`.
        settings: Keyword arguments for `learn`, which the results record. They must fit JSON.
        num_envs: The lanes of its `ProductVectorEnv`, or None for a `ProductEnv`.
        env_options: More arguments for that environment, such as `observation` or `start`. On a family the environment
            is that of `sdes/Tasks-v0`, and `automaton_states` and `clock` are given here too.

    Example:
        >>> def first_allowed(env):
        ...     return lambda state, mask: mask.argmax()
        >>> Learner(first_allowed, num_envs=8).name
        'first_allowed'
    """

    learn: Callable[..., Any]
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    num_envs: int | None = 64
    env_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.learn):
            raise TypeError(f"a learner is a function or a class, not {self.learn!r:.80}")
        if isinstance(self.learn, functools.partial) and not self.learn.args:
            object.__setattr__(self, "settings", {**self.learn.keywords, **self.settings})
            object.__setattr__(self, "learn", self.learn.func)
        object.__setattr__(self, "name", self.name or getattr(self.learn, "__name__", type(self.learn).__name__))
        if taken := self.env_options.keys() & ServerOptions.__annotations__:
            raise TypeError(f"{min(taken)} is an option of the benchmark, not of one learner's environment")
        if self.env_options.get("in_process"):
            raise AccessError("in_process hands the plant's tables to the learner, so a benchmark refuses it")


class Running:
    """A learner in one run."""

    def __init__(self, learner: Learner) -> None:
        self._latest: Any = None
        self._instance: Any = None
        self._learn, self._settings = learner.learn, learner.settings
        if inspect.isclass(learner.learn):
            self._instance = self._learn(**learner.settings)
            self._learn, self._settings = self._instance.learn, {}

    def learn(self, env: Any, task: Task) -> None:
        second = list(inspect.signature(self._learn).parameters.values())[1:2]
        wants_task = any(
            p.name not in self._settings and p.kind < p.KEYWORD_ONLY and (p.default is p.empty or p.name == "task")
            for p in second
        )
        outcome = self._learn(env, *([task] if wants_task else []), **self._settings)
        if not isinstance(outcome, Iterator):
            self._keep(outcome)
            return
        try:
            while True:
                self._keep(next(outcome))
        except StopIteration as stop:
            self._keep(stop.value)

    def policy(self) -> Any:
        """Returns the present policy, or None if there is none yet."""
        ask = getattr(self._instance, "policy", None)
        return ask() if inspect.ismethod(ask) else self._latest

    def _keep(self, policy: Any) -> None:
        if policy is not None:
            self._latest = policy

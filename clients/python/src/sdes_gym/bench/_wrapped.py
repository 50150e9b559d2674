"""A SpecWrapper as a problem of a benchmark. Its learners step copies of it."""

# mypy: disable-error-code="import-not-found, import-untyped"
from __future__ import annotations

import dataclasses
import functools
import hashlib
import io
import pickle
import re
from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from sdes_gym._lanes import DEFAULT_EPISODE_STEPS
from sdes_gym._policies import Stochastic
from sdes_gym.bench._learner import Task
from sdes_gym.bench._sealed import refuse_answers, refuse_copies
from sdes_gym.errors import AccessError
from sdes_gym.estimate import Estimate, Tally
from sdes_gym.session import Counts, choose
from sdes_gym.supervisor import Score
from sdes_gym.vector import _MODES
from sdes_gym.wrapping._plant import name_of
from sdes_gym.wrapping.wrapper import SpecWrapper


class Wrapped:
    """Scores as a `Problem` does.

    Attributes:
        table: The problem of its table, or None if its scores are sampled.
    """

    def __init__(self, env: SpecWrapper) -> None:
        rules, table = env._rules, env._table_if_any()
        self.name, self.table = name_of(env), table._asking() if table else None
        self._monitor, frozen = rules.monitor, io.BytesIO()
        pickler = cloudpickle.Pickler(frozen)
        pickler.persistent_id = lambda value: "monitor" if value is rules.monitor else None  # all copies share it
        try:
            # In one pickle, a labelling function that looks into the environment looks into its own copy.
            pickler.dump((env, rules.labels.function))
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(f"a benchmark runs on copies of {self.name}, which cannot be pickled: {error}") from None
        self._frozen = frozen.getvalue()

    @property
    def on_the_fly(self) -> bool:
        return self.table is None

    @functools.cached_property
    def _scored(self) -> SpecWrapper:
        return self.copy()

    def copy(self) -> SpecWrapper:
        unpickler: Any = pickle.Unpickler(io.BytesIO(self._frozen))
        unpickler.persistent_load = lambda _: self._monitor
        thawed: tuple[SpecWrapper, Any] = unpickler.load()
        env, function = thawed
        env._rules.labels.function = function
        return env

    def describe_sampled(self, sampling: Mapping[str, int]) -> dict[str, Any]:
        """The fingerprint cannot see the code of the environment or of the labels."""
        env = self.copy()
        rules, spec = env._rules, env.env.spec
        identity = rules.monitor.source, rules.k, rules.within, rules.inner, env.observation_space, env.action_space
        made = spec and (spec.id, spec.kwargs, spec.max_episode_steps)
        fingerprint = hashlib.sha256(re.sub(" at 0x[0-9a-f]+", "", repr((identity, made))).encode()).hexdigest()[:32]
        known = {"name": self.name, "fingerprint": fingerprint, "spec": rules.monitor.spec, "k": rules.k, **sampling}
        if rules.within:
            known["within"] = known["horizon"] = rules.within
        elif spec and spec.max_episode_steps:
            known["horizon"] = min(sampling["horizon"], spec.max_episode_steps)
        return known | ({"objective": "maximise"} if rules.inner else {})

    def evaluate(self, policy: Any, observation: object) -> Score:
        env = self._scored
        policy = Stochastic(lambda _, mask: 0 * mask) if _is_none(policy) else env._policy(policy)
        return env._exactly("score").evaluate(policy, False)

    def estimate(self, policy: Any, observation: object, **sampling: Any) -> Estimate:
        env = self._scored
        if _is_none(policy):  # only Discrete actions have a way to give up
            tally = Tally(within=env._rules.within or None, **sampling)
            tally.violated[:] = True
            return tally.estimate(
                acceptance=self._monitor.acceptance,
                rewards=env._rules.inner,
                can_be_won=self._monitor.can_be_won(env._rules.within),
            )
        estimate = env.estimate(policy, **sampling)
        return estimate if env._rules.inner else dataclasses.replace(estimate, reward=None)


def _is_none(policy: object) -> bool:
    return isinstance(policy, dict) and not policy


class Tallied:
    """The counts of all copies that a learner steps, as a `Session` has its own.

    Args:
        admit: Is asked before each step.
    """

    def __init__(self, problem: Wrapped, task: Task, admit: Callable[[int], None]) -> None:
        self.problem, self.task, self.admit = problem, task, admit
        self.steps = self.episodes = self.violations = 0
        self._envs: list[Any] = []

    @property
    def counts(self) -> Counts:
        return Counts(self.steps, self.episodes, self.violations)

    def environment(self, lanes: int | None, options: Mapping[str, Any]) -> Any:
        """Returns one copy, or a vector of them, with the options that `ProductVectorEnv` has for episodes."""
        limit = options.get("max_episode_steps", DEFAULT_EPISODE_STEPS)

        def make(own_seed: int) -> gym.Env[Any, Any]:
            env: Any = self.problem.copy()
            env.solve = env.explain = env.evaluate = env.estimate = refuse_answers
            self._envs.append(env)
            return _Metered(gym.wrappers.TimeLimit(env, limit) if limit and limit > 0 else env, self, own_seed)

        seeds = np.random.default_rng([self.task.seed, 1]).integers(2**31, size=lanes or 1).tolist()
        mode = choose("autoreset_mode", options.get("autoreset_mode", "next_step"), _MODES)
        makers = [functools.partial(make, each) for each in seeds]
        env: Any = makers[0]() if lanes is None else _Lanes(makers, autoreset_mode=mode)
        env.action_space.seed(self.task.seed)
        return env

    def close(self) -> None:
        for env in self._envs:
            env.close()


def check_options(options: Mapping[str, Any]) -> None:
    if unknown := options.keys() - {"autoreset_mode", "max_episode_steps"}:
        raise TypeError(f"a SpecWrapper has its own options, so a learner's env_options cannot set {min(unknown)}")


class _Lanes(gym.vector.SyncVectorEnv):
    def action_masks(self) -> Any:
        return np.array(self.call("action_masks"))


class _Metered(gym.Wrapper[Any, Any, Any, Any]):
    __getstate__ = refuse_copies

    def __init__(self, env: gym.Env[Any, Any], tally: Tallied, seed: int) -> None:
        super().__init__(env)
        self._tally, self._seed = tally, seed
        self._seeded = False
        self.commit_action = env.get_wrapper_attr("commit_action")

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self._tally.task.access == "episodic" and options:
            raise AccessError("under episodic access a reset takes no options")
        if seed is None and not self._seeded:
            seed = self._seed
        self._seeded = True
        self._tally.episodes += 1
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        tally = self._tally
        tally.admit(1)
        outcome = self.env.step(action)
        tally.task.steps = tally.steps = tally.steps + 1
        tally.violations += int(outcome[4]["cost"])
        return outcome

    def action_masks(self) -> Any:
        return self.env.get_wrapper_attr("action_masks")()

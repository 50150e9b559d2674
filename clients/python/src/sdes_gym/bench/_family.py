"""A family of tasks as a problem of a benchmark: learners step its training split, and are scored on another."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from typing_extensions import Unpack

from sdes_gym._policies import Batched, Stochastic
from sdes_gym.bench._learner import Learner
from sdes_gym.bench._sealed import Meter, SealedClient, metered, refuse_answers, refuse_copies
from sdes_gym.session import Session, SessionOptions
from sdes_gym.supervisor import Score
from sdes_gym.tasks.env import TasksEnv, TasksVectorEnv
from sdes_gym.tasks.sets import Tasks

_OBSERVING = {"automaton_states": 0, "clock": True}
"""The arguments of `Tasks` that are a learner's to choose, with their defaults."""

_UNIFORM = Stochastic(Batched(lambda _, masks: masks / masks.sum(axis=1, keepdims=True)))
_GIVING_UP = Stochastic(Batched(lambda _, masks: np.zeros(masks.shape)))


class Unseen:
    """The tasks of a family on which learners are scored. It scores as a `Problem` does."""

    def __init__(self, tasks: Tasks) -> None:
        if tasks.split is None:
            raise ValueError(
                "a list of problems has no training split; give Tasks a function from a seed to a problem, "
                "which gets even seeds for training and odd ones for testing"
            )
        if tasks.split == "train":
            raise ValueError(f'a benchmark scores on unseen tasks, so give {tasks.name} with split="test"')
        if chosen := [key for key, default in _OBSERVING.items() if tasks._arguments[key] != default]:
            raise ValueError(f"{chosen[0]} belongs in a learner's env_options, where the results record it")
        self.name = tasks.name if tasks.split == "test" else f"{tasks.name}-{tasks.split}"
        self._tasks = tasks

    def describe(self) -> dict[str, Any]:
        tasks = self._tasks
        random = tasks._like(clock=False).evaluate(_UNIFORM)
        family = {"name": tasks.name, "version": tasks.version, "split": tasks.split, "tasks": len(tasks)}
        known: dict[str, Any] = {"name": self.name, "fingerprint": tasks.fingerprint, "family": family}
        known |= {"optimal_probability": random.optimal_probability, "random_probability": random.probability}
        return known | ({"within": tasks.within} if tasks.within else {})

    def as_observed_by(self, learner: Learner) -> Unseen:
        observing = {key: value for key, value in learner.env_options.items() if key in _OBSERVING}
        observed = copy.copy(self)
        observed._tasks = self._tasks._like(**observing) if observing else self._tasks
        return observed

    def environment(self, meter: Meter, lanes: int | None, options: Mapping[str, Any]) -> Any:
        rest = {key: value for key, value in options.items() if key not in _OBSERVING}
        if rest.get("observation") == "features":  # tasks have no other kind, and one learner may run on both
            del rest["observation"]
        training = _SealedTasks(self._tasks._like(split="train", count=None), meter)
        return TasksEnv(training, **rest) if lanes is None else TasksVectorEnv(training, lanes, **rest)

    def evaluate(self, policy: Any, observation: object) -> Score:
        """A result has one kind of steps, and none of the paper's indices."""
        scores = self._tasks.evaluate(_GIVING_UP if isinstance(policy, dict) and not policy else policy)
        means = {field.name: getattr(scores, field.name) for field in dataclasses.fields(Score)}
        means |= dict.fromkeys(["ind1", "ind2", "winning_exact"])
        if scores.mean_steps is not None:
            means |= dict.fromkeys(["accepting_steps", "optimal_accepting_steps"])
        return Score(**means)


class _SealedTasks(Tasks):
    """The training split as a learner holds it: every environment on it counts, and it shows no task whole."""

    problem = evaluate = _like = refuse_answers
    __getstate__ = refuse_copies

    def __init__(self, whole: Tasks, meter: Meter) -> None:
        self.__dict__.update(whole.__dict__)
        self._meter = meter
        self._loaded = copy.copy(whole._loaded)
        self._loaded.__dict__.update(client=SealedClient(whole._loaded.client._connection), _call=refuse_answers)

    def open(self, lanes: int = 1, **options: Unpack[SessionOptions]) -> Session:
        return metered(super().open(lanes, **options), self._meter, episodic=True)

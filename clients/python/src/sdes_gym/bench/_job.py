"""One run: a learner under the meter."""

from __future__ import annotations

import contextlib
import dataclasses
import random
import time
import traceback
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdes_gym.bench._family import Unseen
from sdes_gym.bench._learner import BudgetSpentError, Learner, Running, Task
from sdes_gym.bench._results import Checkpoint, Result, SampledCheckpoint, storable
from sdes_gym.bench._sealed import SealedProblem
from sdes_gym.bench._wrapped import Tallied, Wrapped
from sdes_gym.env import ProductEnv
from sdes_gym.errors import PolicyError
from sdes_gym.problem import Problem
from sdes_gym.session import Counts, Session
from sdes_gym.vector import ProductVectorEnv

Benchmarked = Problem | Wrapped | Unseen


@dataclass(frozen=True)
class Job:
    """All that a worker needs. `planned` is the result without its outcome."""

    learner: Learner
    problem: Benchmarked
    marks: tuple[int, ...]
    planned: Result

    def failed(self, cause: str) -> Result:
        return dataclasses.replace(self.planned, error=cause)


def execute(job: Job) -> Result:
    """Never raises for a fault of the learner, which is recorded in the result instead."""
    meter = _Meter(job)
    error = None
    try:
        meter.run()
    except (Exception, SystemExit) as cause:
        traceback.print_exc()
        error = f"{type(cause).__name__}: {cause}"
    finally:
        for session in meter.sessions:
            session.close()
    converged, statement = meter.task.converged, meter.task.statement
    return dataclasses.replace(
        job.planned,
        checkpoints=tuple(meter.checkpoints),
        sampled=tuple(meter.sampled),
        converged=None if converged is None else bool(converged),
        statement=None if statement is None else str(statement),
        error=error,
    )


class _Meter:
    """Holds a learner to the budget and scores it at the marks, by its environments' counts and not by its word."""

    def __init__(self, job: Job) -> None:
        self.job, self._problem = job, job.problem
        self.task = Task(job.planned.seed, job.planned.budget, access=job.planned.access or "generative")
        self.sessions: list[Session | Tallied] = []
        self.checkpoints: list[Checkpoint] = []
        self.sampled: list[SampledCheckpoint] = []
        self._marks = list(job.marks)
        self._started = 0.0
        self._sampling_seed = int(np.random.default_rng([self.task.seed, 2]).integers(2**63))

    def run(self) -> None:
        random.seed(self.task.seed)
        np.random.seed(self.task.seed % 2**32)  # noqa: NPY002 - for learners that use the global generator
        env = self._environment()
        self._started = time.perf_counter()
        self._running = Running(self.job.learner)
        with contextlib.suppress(BudgetSpentError):
            self._running.learn(env, self.task)
        if self._running.policy() is None:
            raise PolicyError("the learner handed back no policy: a step past the budget ends it, so yield one first")
        self._score(len(self._marks))

    def admit(self, steps: int) -> None:
        """Scores the marks that so many more steps would pass, or refuses them for the budget."""
        after = self.counts().steps + steps
        if after > self.job.planned.budget:
            raise BudgetSpentError(f"the budget of {self.job.planned.budget} steps is spent")
        if after > self._marks[0]:
            self._score(sum(mark < after for mark in self._marks))

    def stepped(self) -> None:
        self.task.steps = self.counts().steps

    def counts(self) -> Counts:
        return Counts(*map(sum, zip(*(session.counts for session in self.sessions), strict=True)))

    def _environment(self) -> Any:
        learner, problem = self.job.learner, self.job.problem
        if isinstance(problem, Wrapped):
            tallied = Tallied(problem, self.task, self.admit)
            self.sessions.append(tallied)
            return tallied.environment(learner.num_envs, learner.env_options)
        episodic = self.job.planned.episodic
        if isinstance(problem, Unseen):
            self._problem = problem = problem.as_observed_by(learner)
            env = problem.environment(self, learner.num_envs, learner.env_options)
        elif learner.num_envs is None:
            env = ProductEnv(SealedProblem(problem, self, episodic=episodic), **learner.env_options)
        else:
            env = ProductVectorEnv(
                SealedProblem(problem, self, episodic=episodic), learner.num_envs, **learner.env_options
            )
        env.np_random = np.random.default_rng([self.task.seed, 1])
        env.action_space.seed(self.task.seed)
        return env

    def _score(self, marks: int) -> None:
        paused, problem = time.perf_counter(), self._problem
        policy = self._running.policy()
        observation = self.job.learner.env_options.get("observation", "index")
        if policy is None:
            policy, observation = {}, "index"  # it gives up everywhere
        costs: dict[str, Any] = self.counts()._asdict() | {"seconds": paused - self._started}
        if not isinstance(problem, Unseen) and problem.on_the_fly:
            sizes = self.job.planned.problem
            estimate = problem.estimate(
                policy,
                observation=observation,
                episodes=sizes["samples"],
                horizon=None if "within" in sizes else sizes["horizon"],
                seed=self._sampling_seed,
            )
            estimate = storable(estimate, "within" in sizes)
            self.sampled += [SampledCheckpoint(mark, **costs, estimate=estimate) for mark in self._marks[:marks]]
        else:
            score = dataclasses.asdict(problem.evaluate(policy, observation=observation))
            self.checkpoints += [Checkpoint(mark=mark, **score, **costs) for mark in self._marks[:marks]]
        del self._marks[:marks]
        self._started += time.perf_counter() - paused

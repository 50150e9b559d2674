"""Supervisors as tables, and how good they are."""

from __future__ import annotations

import itertools
import os
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdes_gym import _wire
from sdes_gym._files import write_atomically
from sdes_gym._values import Valued
from sdes_gym.errors import PolicyError
from sdes_gym.proto import sdes_pb2 as pb

GIVE_UP = -1
"""A policy's answer where it has none. Reaching such a state counts as a violation."""


@dataclass(frozen=True, eq=False)
class Supervisor:
    """A control pattern for each product state.

    Attributes:
        patterns: The distinct patterns. Each has the ascending actions of its controllable events, so () is action 0.
        choices: For each state the index of its pattern, or `GIVE_UP`.
        winning: For each state whether it is claimed to be winning, or None for no claim.
            The pattern there is the union of the actions that are claimed to win.
        fingerprint: That of the problem that it was made for, if known.
        actions: One action for each state, where the first of each pattern would be safe but might never arrive.
        draws: Under a budget of risk: for some states, the index of another pattern and the probability of taking that.
        coin: The draws have one probability, and one draw at the start settles them all. See `drawn`.

    Example:
        >>> import sdes_gym
        >>> problem = sdes_gym.load("example1")
        >>> supervisor = problem.solve().supervisor
        >>> [problem.events[action - 1] for action in supervisor.pattern(problem.initial_state)]
        ['b']
    """

    patterns: tuple[tuple[int, ...], ...] = field(repr=False)
    choices: NDArray[np.int32]
    winning: NDArray[np.bool_] | None = None
    fingerprint: str | None = None
    actions: NDArray[np.int32] | None = field(default=None, repr=False, kw_only=True)
    draws: Mapping[int, tuple[int, float]] | None = field(default=None, kw_only=True)
    coin: bool = field(default=False, kw_only=True)

    @classmethod
    def from_actions(cls, actions: ArrayLike, winning_pairs: ArrayLike | None = None) -> Supervisor:
        """Makes a learner's supervisor.

        Args:
            actions: One for each state.
            winning_pairs: Booleans by state and action. In a state that has any, they replace its action.
        """
        choices = _wire.int32s(actions, "actions").copy()
        pairs = np.zeros((len(choices), 1), bool) if winning_pairs is None else np.asarray(winning_pairs, bool)
        if pairs.ndim != 2 or len(pairs) != len(choices):
            raise PolicyError(f"winning_pairs needs a row for each of {len(choices)} states, not shape {pairs.shape}")
        winning = np.asarray(pairs.any(axis=1))
        directed = ~winning & (choices != GIVE_UP)
        singles, choices[directed] = np.unique(choices[directed], return_inverse=True)
        unions, indices = np.unique(pairs[winning], axis=0, return_inverse=True)
        choices[winning] = len(singles) + indices.ravel()
        patterns: list[tuple[int, ...]] = [(action,) if action else () for action in singles.tolist()]
        patterns += [tuple((1 + np.flatnonzero(row[1:])).tolist()) for row in unions]
        return cls(tuple(patterns), choices, None if winning_pairs is None else winning)

    def pattern(self, state: int) -> tuple[int, ...] | None:
        """Returns the pattern at a state, or None where the supervisor gives up. It leaves `draws` aside."""
        choice = int(self.choices[state])
        return None if choice == GIVE_UP else self.patterns[choice]

    def drawn(self, number: float) -> Supervisor:
        """Returns the supervisor without draws that a uniform number from [0, 1) picks: with `coin`, for one run."""
        choices = self.choices.copy()
        for state, (other, probability) in (self.draws or {}).items():
            if number < probability:
                choices[state] = other
        return replace(self, choices=choices, draws=None, coin=False)

    def __call__(self, state: int, action_mask: object = None) -> int:
        """Acts as a policy over state indices: returns its entry of `actions`, or else the first of its pattern.

        A draw takes its number from the module `random`.
        """
        if self.coin:
            raise PolicyError("this supervisor draws once for a whole run, so run supervisor.drawn(random.random())")
        if self.draws and (draw := self.draws.get(int(state))) and random.random() < draw[1]:
            return min(self.patterns[draw[0]], default=0)
        if self.actions is not None:
            return int(self.actions[state])
        pattern = self.pattern(state)
        return GIVE_UP if pattern is None else min(pattern, default=0)


def extras_in(reply: pb.EvaluateResponse | pb.SolveResponse) -> dict[str, Any]:
    """Returns the fields that a result has under `within`, and with a budget."""
    name, spending = "accepting_steps" if reply.steps.accepting else "mean_steps", reply.spending
    extras = {name: reply.steps.mean, f"optimal_{name}": reply.steps.optimal} if reply.HasField("steps") else {}
    if reply.HasField("spending"):
        extras["within_budget"] = spending.within_budget
    return extras | ({"violation_rate": spending.violation_rate} if spending.HasField("violation_rate") else {})


@dataclass(frozen=True)
class Score(Valued):
    """The exact quality of a policy. `values` and `action_values` have its probability from each state.

    Attributes:
        probability: That of the formula under `k="inf"`. Under a bound, that of keeping the monitor safe for ever,
            which is at most that of the formula. With a horizon, that of no violation within it.
        violation_probability: The complement, computed in its own right, so that 1e-15 is not lost.
        optimal_probability: That of the best directed supervisor.
        ind1: How well its claimed winning pairs match the true ones; 1 is best.
        ind2: The share of undecided states where its choice is optimal.
        winning_exact: Whether the claimed winning pairs are exactly the true ones.
        objective_value: Its discounted or average reward. This and the next two are None without an objective.
        optimal_objective_value: That of the best among the safest supervisors.
        objective_regret: How much worse the first is than the second. A riskier policy can make it negative.
        mean_steps: Under `within`, the expected steps until the specification is won for good. A run that is not won
            counts all the episode's steps. `optimal_mean_steps` is the least of any supervisor, likeliest or not.
        accepting_steps: In their place where it is never won for good, with `optimal_accepting_steps`.
        within_budget: With `risk` or `risk_rate`, whether it keeps to that. The optimal objective value is then the
            best of the supervisors that do.
        violation_rate: With `risk_rate`, its violations per step or unit of time, if the plant restarts after each.

    Example:
        >>> import sdes_gym
        >>> score = sdes_gym.evaluate("two-robots", lambda state, mask: mask.argmax())
        >>> score.probability, round(score.regret, 6)
        (0.0, 0.749375)
    """

    probability: float
    violation_probability: float
    optimal_probability: float
    ind1: float
    ind2: float
    winning_exact: bool
    objective_value: float | None = field(default=None, kw_only=True)
    optimal_objective_value: float | None = field(default=None, kw_only=True)
    objective_regret: float | None = field(default=None, kw_only=True)
    mean_steps: float | None = field(default=None, kw_only=True)
    optimal_mean_steps: float | None = field(default=None, kw_only=True)
    accepting_steps: float | None = field(default=None, kw_only=True)
    optimal_accepting_steps: float | None = field(default=None, kw_only=True)
    within_budget: bool | None = field(default=None, kw_only=True)
    violation_rate: float | None = field(default=None, kw_only=True)

    @property
    def regret(self) -> float:
        """The probability that the policy gives away."""
        return max(0.0, self.optimal_probability - self.probability)


def score_in(reply: pb.EvaluateResponse) -> Score:
    return Score(**fields_in(reply, Score), **extras_in(reply))


def fields_in(reply: pb.EvaluateResponse, result: type) -> dict[str, Any]:
    """Returns the fields of a dataclass that a reply has."""
    sent = reply.DESCRIPTOR.fields_by_name
    names = [entry.name for entry in fields(result) if entry.name in sent]
    return {name: getattr(reply, name) for name in names if not sent[name].has_presence or reply.HasField(name)}


@dataclass(frozen=True)
class DurationScore:
    """What a policy risks and earns up to a time, with weights as rates. The best one would need a continuous clock.

    Attributes:
        probability: That of no violation by then.
        won_probability: That the specification is won for good by then, or None if it never can be.
        objective_value: The sum of the rewards, with the objective's discount if it has one. None without an objective.

    Example:
        >>> import sdes_gym
        >>> shift = sdes_gym.evaluate("cell", sdes_gym.solve("cell"), duration=8)
        >>> shift.probability, shift.objective_value > 100
        (1.0, True)
    """

    duration: float
    probability: float
    violation_probability: float
    won_probability: float | None = None
    objective_value: float | None = None


@dataclass(frozen=True)
class Solution(Valued):
    """An optimal supervisor. Without an objective, it enables every winning event in the winning region.

    `values` and `action_values` have the optimal probability from each state.

    Attributes:
        objective_value: Its discounted or average reward, or None without an objective.
        mean_steps: Under `within` it is the quickest of the likeliest, and has the steps of a `Score`.
        within_budget: With a budget it is the best within that, or else the safest. The probabilities and `values`
            are then its own, and it may draw: see `Supervisor.draws`.

    Example:
        >>> import sdes_gym
        >>> solution = sdes_gym.solve("two-robots")
        >>> round(solution.probability, 6), solution.winning_states
        (0.749375, 680)
    """

    probability: float
    violation_probability: float
    initial_winning: bool
    winning_states: int
    supervisor: Supervisor = field(repr=False)
    objective_value: float | None = field(default=None, kw_only=True)
    mean_steps: float | None = field(default=None, kw_only=True)
    optimal_mean_steps: float | None = field(default=None, kw_only=True)
    accepting_steps: float | None = field(default=None, kw_only=True)
    optimal_accepting_steps: float | None = field(default=None, kw_only=True)
    within_budget: bool | None = field(default=None, kw_only=True)
    violation_rate: float | None = field(default=None, kw_only=True)

    def policy(self, observation: Any, action_mask: object = None) -> int:
        """Returns an optimal action for the index of a state."""
        return self.supervisor(observation)


@dataclass(frozen=True)
class Training(Score):
    """A learned supervisor with its score.

    Attributes:
        steps: The environment's own count.
        converged: Whether the learner's stopping rule was met.
        report: All that `sdes train --json` printed.

    Example:
        >>> import sdes_gym
        >>> trained = sdes_gym.train("example1", learner="model-based")
        >>> trained.probability, trained.converged
        (1.0, True)
    """

    steps: int
    converged: bool
    supervisor: Supervisor = field(repr=False)
    report: dict[str, object] = field(repr=False)

    def policy(self, observation: Any, action_mask: object = None) -> int:
        """Returns the learned action for the index of a state."""
        return self.supervisor(observation)


@dataclass(frozen=True)
class Learned:
    """What `train` learned on a wrapped environment, or on the fly. It has no score: pass it to `evaluate`.

    Attributes:
        policy: `policy(observation, action_mask) -> action`. In a state that training never met, a wrapper's takes
            the first allowed action. On the fly it gives up there, and observes the indices of `policy.problem`.
        steps: Those that the learner took, commits included.
        converged: Whether the learner's stopping rule was met.
        report: All that `sdes train --json` printed.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> lake = gym.make("FrozenLake-v1", is_slippery=False)
        >>> env = sdes_gym.SpecWrapper(lake, "F goal", lambda cell, info: {"goal": cell == 15}, k="inf")
        >>> env.evaluate(sdes_gym.train(env, max_steps=1000)).probability
        1.0
    """

    policy: Callable[..., Any] = field(repr=False)
    steps: int
    converged: bool
    report: dict[str, Any] = field(repr=False)
    _file: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the supervisor file, which `SpecWrapper.read_policy` and `sdes_gym.runtime.load` read."""
        write_atomically(path, self._file)


def to_table(supervisor: Supervisor) -> pb.PatternTable:
    table = pb.PatternTable()
    _wire.put_array(table, "pattern_actions", list(itertools.chain(*supervisor.patterns)))
    _wire.put_array(table, "pattern_sizes", [len(pattern) for pattern in supervisor.patterns])
    _wire.put_array(table, "choices", supervisor.choices)
    if supervisor.winning is not None:
        _wire.put_array(table, "winning", supervisor.winning)
    for state, (other, probability) in sorted((supervisor.draws or {}).items()):
        table.draws.add(state=state, other=other, probability=probability)
    table.coin = supervisor.coin
    return table


def from_table(table: pb.PatternTable, fingerprint: str) -> Supervisor:
    actions = iter(table.pattern_actions)
    patterns = tuple(tuple(itertools.islice(actions, size)) for size in table.pattern_sizes)
    winning = _wire.get_array(table, "winning") if table.winning else None
    draws = {draw.state: (draw.other, draw.probability) for draw in table.draws} or None
    return Supervisor(patterns, _wire.get_array(table, "choices"), winning, fingerprint, draws=draws, coin=table.coin)

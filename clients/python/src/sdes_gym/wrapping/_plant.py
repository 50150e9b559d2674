"""Reads the transition table `P` that Gymnasium's toy-text environments have, if it can be trusted."""

from __future__ import annotations

import contextlib
import copy
import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium import spaces, wrappers

from sdes_gym.errors import ProblemError
from sdes_gym.wrapping._actions import Actions
from sdes_gym.wrapping._inner import SB3_MONITOR
from sdes_gym.wrapping._labels import step_info
from sdes_gym.wrapping._rules import Rules

# These change no observation, action or termination.
_TRANSPARENT = (
    wrappers.TimeLimit,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.HumanRendering,
    gym.RewardWrapper,
)
_RESETS = 1000  # show that an environment without a distribution of starts has only one
_TRIAL_STEPS = 1000  # are compared with the table
_MOST_TRIES = 20_000  # to enter a state and see its mask; an outcome of probability 1e-3 is then missed once in 5e8


class NoTableError(ProblemError):
    """The environment has no table that describes it."""


class State(NamedTuple):
    """Labels may read the step's reward and action, so one observation can be several states."""

    observation: int
    letter: int
    ended: bool = False


class Outcome(NamedTuple):
    probability: float
    target: State
    reward: float = 0.0


class Plant(NamedTuple):
    """An environment's table, as far as it can be reached.

    Attributes:
        moves: By observation, the outcomes of each action that its mask allows, counted from 0.
        has_rewards: The environment pays what the outcomes say.
    """

    name: str
    starts: list[Outcome]
    moves: dict[int, dict[int, list[Outcome]]]
    has_rewards: bool


def read(env: gym.Env[Any, Any], rules: Rules) -> Plant:
    base, rewarders = _base_of(env)
    if rules.uncontrollable:
        raise NoTableError("the table P does not say which event occurs")
    with contextlib.ExitStack() as stack:
        for each in base, *rewarders:
            stack.enter_context(_borrowed(each))
        plant = _Reader(env, rewarders, rules).read()
    rules.warn_of_missing_labels("in any state that can be reached")
    return plant


def name_of(env: gym.Env[Any, Any]) -> str:
    return env.unwrapped.spec.name if env.unwrapped.spec else type(env.unwrapped).__name__


class _Reader:
    """Steps the environment beneath its wrappers, so that must be borrowed."""

    def __init__(self, env: gym.Env[Any, Any], rewarders: list[Any], rules: Rules) -> None:
        self._env, self._rewarders, self._rules, self._actions = env, rewarders, rules, Actions(env.action_space)
        self._base: Any = env.unwrapped
        self._masked = self._actions.read(env, *self._base.reset(seed=0)) is not None
        self._met: dict[int, tuple[list[int], dict[str, Any]]] = {}  # the mask and the environment, by observation

    def read(self) -> Plant:
        starts = [Outcome(p, self._state(start)) for start, p in _starts(self._base).items()]
        moves: dict[int, dict[int, list[Outcome]]] = {}
        waiting: list[tuple[int | None, int, Outcome]] = [(None, 0, start) for start in starts]
        for source, action, (probability, (entered, _, ended), _) in waiting:
            if not ended and entered not in moves:
                allowed = self._allowed_in(entered, source, action, probability)
                moves[entered] = {action: self._outcomes(entered, action) for action in allowed}
                waiting += [(entered, action, each) for action in allowed for each in moves[entered][action]]
        return Plant(name_of(self._env), starts, moves, self._try_out(starts, moves))

    def _state(self, observation: int, reward: float = 0.0, action: int | None = None, ended: bool = False) -> State:
        if hasattr(self._base, "s"):  # where toy text keeps its state, and labels may look
            self._base.s = observation
        return State(observation, self._rules.letter(observation, _NoInfo(reward, action)), ended)

    def _outcomes(self, observation: int, action: int) -> list[Outcome]:
        action += self._rules.first_action
        name = f"P[{observation}][{action}]"
        try:
            entries = [(float(p), int(s), float(r), bool(done)) for p, s, r, done in self._base.P[observation][action]]
        except (LookupError, TypeError, ValueError):
            raise NoTableError(f"{name} is no list of (probability, state, reward, terminated)") from None
        if not all(p >= 0 for p, *_ in entries) or abs(sum(p for p, *_ in entries) - 1) > 1e-6:
            raise ProblemError(f"the probabilities of {name} must be at least 0 and sum to 1")
        paid = [(p, entered, self._paid(reward), done) for p, entered, reward, done in entries if p]
        return [Outcome(p, self._state(entered, reward, action, done), reward) for p, entered, reward, done in paid]

    def _paid(self, reward: Any) -> float:
        for wrapper in self._rewarders:
            reward = wrapper.reward(reward)
        return float(reward)

    def _allowed(self, observation: int, info: dict[str, Any]) -> list[int]:
        mask = self._actions.read(self._env, observation, info)
        return [*range(self._actions.count)] if mask is None else [*np.flatnonzero(mask).tolist()]

    def _allowed_in(self, wanted: int, source: int | None, action: int, probability: float) -> list[int]:
        """P has no masks. So this repeats a step from a copy of the environment, or a reset, until it shows one."""
        base, by_state = self._base, getattr(self._base, "action_mask", None)
        if not self._masked:
            return [*range(self._actions.count)]
        if callable(by_state) and len(inspect.signature(by_state).parameters) == 1:  # as Taxi has
            return [*np.flatnonzero(by_state(wanted)).tolist()]
        for seed in range(min(_MOST_TRIES, math.ceil(30 / probability))):
            if wanted in self._met:
                break
            if source is None:
                (entered, info), ended = base.reset(seed=seed), False
            else:
                base.__dict__ = _copied(self._met[source][1], base) | {"_np_random": np.random.default_rng(seed)}
                entered, _, ended, _, info = base.step(self._rules.first_action + action)
            if not ended and entered not in self._met:
                self._met[entered] = self._allowed(entered, info), _copied(base.__dict__, base)
        if wanted not in self._met:
            raise NoTableError(f"the environment has masks, and no trial entered {wanted} to see the one there")
        return self._met[wanted][0]

    def _try_out(self, starts: list[Outcome], moves: dict[int, dict[int, list[Outcome]]]) -> bool:
        """Refuses a table that the environment does not follow, and returns whether it pays the table's rewards.

        A subclass may step or start otherwise, and labels and masks may depend on more than the observation.
        """
        base, rules, has_rewards = self._base, self._rules, True
        state: Any = None
        for draw in np.random.default_rng(0).random(_TRIAL_STEPS).tolist():
            if state is None or not moves[state]:
                (entered, info), outcomes = base.reset(), starts
                action, reward, ended, truncated = None, 0.0, False, False
                otherwise = f"an episode began in {entered}, which initial_state_distrib rules out"
            else:
                action, outcomes = [*moves[state].items()][int(draw * len(moves[state]))]
                action += rules.first_action
                entered, reward, ended, truncated, info = base.step(action)
                reward = self._paid(reward)
                otherwise = f"a step led from {state} to {entered} otherwise than P[{state}][{action}] says"
            outcomes = [each for each in outcomes if (each.target.observation, each.target.ended) == (entered, ended)]
            if not outcomes:
                raise NoTableError(otherwise)
            letter = rules.letter(entered, step_info(info, reward, action))
            if all(each.target.letter != letter for each in outcomes):
                raise NoTableError("the labelling function depends on more than the observation")
            if not ended and self._allowed(entered, info) != [*moves[entered]]:
                raise NoTableError("the mask depends on more than the observation")
            has_rewards &= any(math.isclose(each.reward, reward, rel_tol=1e-6) for each in outcomes)
            state = None if ended or truncated else entered
        paid = [each.reward for row in moves.values() for outcomes in row.values() for each in outcomes]
        return has_rewards and all(map(math.isfinite, paid))


@contextlib.contextmanager
def _borrowed(env: Any) -> Iterator[None]:
    """Lets an environment be used, and then leaves it as it was. A copy would not do: labels may refer to it."""
    original = env.__dict__
    env.__dict__ = _copied(original, env) | {"render_mode": None}
    try:
        yield
    finally:
        env.__dict__ = original


def _copied(attributes: dict[str, Any], env: Any) -> dict[str, Any]:
    shared = {id(each): each for each in (env, env.unwrapped, env.unwrapped.P, attributes.get("env"))}
    copies = dict(attributes)
    for name, value in attributes.items():
        with contextlib.suppress(TypeError, copy.Error):  # such as a window
            copies[name] = copy.deepcopy(value, shared)
    return copies


class _NoInfo(Mapping[str, Any]):
    """Stands for the info of a step that no episode takes."""

    def __init__(self, reward: float, action: int | None) -> None:
        self._known = step_info({}, reward, action)

    def __getitem__(self, key: str) -> Any:
        return self._known[key] if key in self._known else self._refuse()

    def _refuse(self) -> NoReturn:
        raise NoTableError("the labelling function reads info, which the table P does not have")

    __iter__ = __len__ = _refuse


def _base_of(env: gym.Env[Any, Any]) -> tuple[Any, list[Any]]:
    """Returns the environment that has the table, and the wrappers that change its rewards, from the inside out."""
    base: Any = env.unwrapped
    rewarders: list[Any] = []
    if not isinstance(getattr(base, "P", None), Mapping | list | tuple):
        raise NoTableError(f"{base} has no transition table P")
    if not all(isinstance(space, spaces.Discrete) for space in (base.observation_space, base.action_space)):
        raise NoTableError("a table P needs Discrete observations and actions")
    if getattr(base, "fickle_passenger", False):
        raise NoTableError("Taxi's table P leaves its fickle passenger out")
    while isinstance(env, gym.Wrapper):
        if not isinstance(env, _TRANSPARENT) and type(env).__module__ != SB3_MONITOR:
            raise NoTableError(f"the wrapper {type(env).__name__} may change what the table P says")
        if isinstance(env, gym.RewardWrapper):
            rewarders.insert(0, env)
        env = env.env
    return base, rewarders


def _starts(base: Any) -> dict[int, float]:
    if hasattr(base, "initial_state_distrib"):
        return {state: float(p) for state, p in enumerate(base.initial_state_distrib) if p > 0}
    starts = {int(base.reset(seed=seed)[0]) for seed in range(_RESETS)}
    if len(starts) > 1:
        raise NoTableError("the environment starts at random, and has no array initial_state_distrib beside P")
    return dict.fromkeys(starts, 1.0)

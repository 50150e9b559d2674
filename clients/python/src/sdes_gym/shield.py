"""Wrappers that keep an agent within a supervisor's winning patterns."""

from __future__ import annotations

import contextlib
import logging
import math
import operator
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym import _policies, _wire
from sdes_gym._observations import kind_of
from sdes_gym._policies import Policy, Stochastic, SupervisorSource
from sdes_gym.env import ProductEnv
from sdes_gym.errors import AccessError, LimitError, PolicyError
from sdes_gym.estimate import Scoring
from sdes_gym.problem import Problem
from sdes_gym.session import choose
from sdes_gym.supervisor import GIVE_UP, Score, Supervisor
from sdes_gym.vector import ProductVectorEnv
from sdes_gym.wrapping.results import Solved
from sdes_gym.wrapping.wrapper import SpecWrapper

Outside = Literal["follow", "free"]
Masks = NDArray[np.int8]
_log = logging.getLogger("sdes_gym")


def _narrow(problem: Problem, source: SupervisorSource | None, outside: Outside) -> Masks:
    """Returns the narrowed mask of every state."""
    follow = choose("outside", outside, {"follow": True, "free": False})
    problem._require_listed("a shield")
    supervisor = _policies.as_supervisor(problem, source)
    if supervisor is None and source is not None:
        raise TypeError(f"a shield needs a supervisor or the path of one, not {type(source).__name__}")
    if supervisor and supervisor.winning is None and not follow:
        raise PolicyError('the supervisor claims no winning region, so with outside="free" it would shield nothing')
    narrowed, supervisor = _allowed(problem, supervisor)
    if problem.optimum_is_zero:
        _log.warning("no supervisor of %s has a probability above 0, so this shield guarantees nothing", problem.name)
    elif problem.acceptance and not problem.within:
        _log.warning("a shield only keeps %s achievable: the agent must still make progress", problem.spec)
    narrowed &= problem.mask_table()
    applies = narrowed.any(axis=1) & np.asarray(follow or supervisor.winning)
    return np.where(applies[:, None], narrowed, problem.mask_table())


def _allowed(problem: Problem, given: Supervisor | None) -> tuple[Masks, Supervisor]:
    """The optimal supervisor has one shield, whether it is given or not.

    Its patterns do not show all that wins where it must choose: for the objective, or between events and a commit.
    """
    chooses = problem.acceptance or problem.objective
    if given is None and chooses:
        return problem._optimal_masks()
    given = given or problem.solve().supervisor
    if chooses:
        with contextlib.suppress(AccessError, LimitError):  # a given supervisor needs no solution
            masks, optimal = problem._optimal_masks()
            if _is_same(problem, given, optimal):
                return masks, optimal
    allowed = _members(problem, given)
    if given.winning is not None:
        # Where a pattern of events wins, so does each part of it, and action 0 is its uncontrollable events alone.
        has_events = allowed[:, : problem.num_controllable + 1].any(axis=1)
        allowed[given.winning & has_events & ~problem._idles(), 0] = 1
    return allowed, given


def _is_same(problem: Problem, given: Supervisor, optimal: Supervisor) -> bool:
    """A file leaves out the states that its supervisor never reaches."""
    covered = given.choices != GIVE_UP
    if not np.array_equal(_members(problem, given)[covered], _members(problem, optimal)[covered]):
        return False
    score = problem.evaluate(given)
    return math.isclose(score.probability, score.optimal_probability, rel_tol=1e-6)


def _members(problem: Problem, supervisor: Supervisor) -> Masks:
    """Returns the actions of which each state's pattern is the union."""
    # The extra row, which GIVE_UP indexes, allows nothing.
    members = np.zeros((len(supervisor.patterns) + 1, problem.num_actions), np.int8)
    for row, pattern in enumerate(supervisor.patterns):
        members[row, list(pattern) or 0] = 1
    return members.take(supervisor.choices, axis=0)


def _correct(masks: Masks, actions: Any) -> tuple[Any, Any]:
    """Replaces each action outside its mask by the first inside. One out of range stays, to be refused."""
    known = (actions >= 0) & (actions < masks.shape[1])
    replaced = known & (masks[np.arange(len(masks)), np.where(known, actions, 0)] == 0)
    return np.where(replaced, masks.argmax(axis=1), actions), replaced


def _corrected(masks: Masks, table: NDArray[Any]) -> Any:
    """Returns a policy's table of actions or of probabilities as it acts behind the masks."""
    if table.ndim == 1:
        return _correct(masks, table)[0]
    corrected = table * masks
    corrected[np.arange(len(table)), masks.argmax(axis=1)] += (table - corrected).sum(axis=1)
    return corrected


def _show(masks: Masks, observation: Any, info: dict[str, Any]) -> Any:
    """Narrows the mask in `info`, and returns the observation with its own narrowed."""
    info["action_mask"] = masks.copy()
    if isinstance(observation, dict) and "action_mask" in observation:
        return observation | {"action_mask": masks.copy()}
    return observation


class _Served:
    """The narrowed masks of an environment on a server."""

    first_action = 0

    def __init__(self, base: Any, source: SupervisorSource | None, outside: Outside) -> None:
        self._base, self.masks = base, _narrow(base.problem, source, outside)
        self.observation = kind_of(getattr(base, "single_observation_space", base.observation_space))

    def present(self) -> Masks:
        return np.array(self.masks[self._base.state])

    def evaluate(self, policy: Policy, batched: bool, options: Scoring) -> Any:
        problem = self._base.problem
        if _policies.as_supervisor(problem, policy):
            raise PolicyError("a supervisor needs no shield: score it with env.unwrapped.evaluate")
        table = _policies.tabulate(problem, policy, self.observation, batched, lambda: self.masks)
        table = _corrected(self.masks, table)
        return problem.evaluate(table if table.ndim == 1 else Stochastic(table), **options)


class _Wrapped:
    """The narrowed masks of a wrapped environment, from its table as that is now."""

    def __init__(self, base: SpecWrapper, source: object, outside: Outside) -> None:
        if source is not None and not isinstance(source, Solved):
            raise PolicyError("a SpecWrapper's shield comes from its table, so it takes no other supervisor")
        self._base, self._table, self.first_action = base, base._exactly("shield"), base._rules.first_action
        self._masks = self._table.columns(_narrow(self._table.problem, None, outside))

    def present(self) -> Masks:
        base = self._base
        q = base._present()
        state = self._table.state(base._observation, q)
        return base.action_masks() if state is None else self._masks[state].copy()

    def evaluate(self, policy: Policy, batched: bool, options: Scoring) -> Any:
        table = self._table.tabulate(self._base._policy(policy), batched, self._masks)
        return self._table.score(_corrected(self._masks, table), **options)


class Shield(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Narrows the mask to a supervisor's winning patterns, so that an agent may pursue any reward of its own.

    From a winning state the agent never violates the specification, even if it ignores the mask: an action outside it
    is replaced by the first inside, and `info["shielded"]` says so. With a learned supervisor that holds only as far
    as its winning pairs are right. Where accepting states must recur, a shield can only keep that achievable.

    Args:
        env: A `ProductEnv`, or a `SpecWrapper` that can `solve`, under any wrappers that leave its actions alone.
        supervisor: The default is the optimal one, which allows every action that keeps the optimum. Any other allows
            the parts of its patterns.
        outside: What is allowed outside the winning region: only the supervisor's choice, or everything.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> env = sdes_gym.Shield(gym.make("sdes/Product-v0", problem="example1"))
        >>> env.evaluate(lambda state, mask: 0).probability  # whatever the agent does
        1.0
    """

    def __init__(
        self, env: gym.Env[Any, Any], supervisor: SupervisorSource | None = None, *, outside: Outside = "follow"
    ) -> None:
        base = env
        while isinstance(base, gym.Wrapper) and not isinstance(base, SpecWrapper):
            base = base.env
        if not isinstance(base, ProductEnv | SpecWrapper):
            raise TypeError(
                f"Shield wraps a ProductEnv or a SpecWrapper, and VectorShield a ProductVectorEnv; this is {env}"
            )
        gym.utils.RecordConstructorArgs.__init__(self, supervisor=supervisor, outside=outside)
        gym.Wrapper.__init__(self, env)
        narrowing: Any = _Wrapped if isinstance(base, SpecWrapper) else _Served
        self._narrowing: _Served | _Wrapped = narrowing(base, supervisor, outside)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        info["shielded"] = False
        return _show(self.action_masks(), observation, info), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        first = self._narrowing.first_action
        [action], [replaced] = _correct(self.action_masks()[None], np.array([operator.index(action) - first]))
        observation, reward, terminated, truncated, info = self.env.step(first + int(action))
        info["shielded"] = bool(replaced)
        return _show(self.action_masks(), observation, info), reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present narrowed mask."""
        return self._narrowing.present()

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy as it acts behind this shield."""
        return self._narrowing.evaluate(policy, batched, options)


class VectorShield(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """`Shield` for a `ProductVectorEnv`.

    Example:
        >>> import sdes_gym
        >>> envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv("example1", 2))
        >>> states, info = envs.reset(seed=0)
        >>> envs.step([envs.unwrapped.problem.action(event) for event in "ab"])[4]["shielded"].tolist()
        [True, False]
    """

    def __init__(self, env: Any, supervisor: SupervisorSource | None = None, *, outside: Outside = "follow") -> None:
        super().__init__(env)
        if not isinstance(env, VectorEnv) or not isinstance(env.unwrapped, ProductVectorEnv):
            raise TypeError(
                f"VectorShield wraps a ProductVectorEnv, and this is {env}. Shield wraps a ProductEnv or a "
                "SpecWrapper, and can stand in each lane of a SyncVectorEnv"
            )
        self._base = env.unwrapped
        self._narrowing = _Served(self._base, supervisor, outside)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._show(observations, info, np.zeros(self.num_envs, bool)), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions, replaced = _correct(self.action_masks(), _wire.int32s(actions, "actions"))
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if (last := info.get("final_info")) is not None:
            masks = self._narrowing.masks[last["state"]]
            _show(masks, None, last)
            if self._narrowing.observation == "dict":
                for lane in np.flatnonzero(info["_final_obs"]):
                    info["final_obs"][lane] = _show(masks[lane], info["final_obs"][lane], {})
        return self._show(observations, info, replaced), rewards, terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present narrowed masks."""
        return self._narrowing.masks.take(self._base.states, axis=0)

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy as it acts behind this shield."""
        return self._narrowing.evaluate(policy, batched, options)

    def _show(self, observations: Any, info: dict[str, Any], replaced: NDArray[np.bool_]) -> Any:
        info["shielded"], info["_shielded"] = replaced, np.ones(self.num_envs, bool)
        return _show(self.action_masks(), observations, info)

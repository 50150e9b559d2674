"""Wrappers that keep an agent within a supervisor's winning patterns, or within a budget of risk."""

from __future__ import annotations

import operator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym import _wire
from sdes_gym._account import extended
from sdes_gym._narrowing import Narrowing, Outside, Served, Terms, Wrapped
from sdes_gym._policies import Policy, SupervisorSource
from sdes_gym.env import ProductEnv
from sdes_gym.errors import RequestError
from sdes_gym.estimate import Scoring
from sdes_gym.supervisor import Score
from sdes_gym.vector import ProductVectorEnv
from sdes_gym.wrapping.wrapper import SpecWrapper

__all__ = ["Outside", "Shield", "VectorShield"]


def _show(narrowing: Narrowing, space: Any, observation: Any, masks: Any, balances: Any) -> Any:
    """Returns an observation of the space, or a batch, with its mask narrowed and with the account."""
    if isinstance(observation, dict) and "action_mask" in observation:
        observation = observation | {"action_mask": masks.copy()}
    return narrowing.account.show(space, observation, balances) if narrowing.account else observation


def _reseeded(seed: Any, previous: np.random.Generator) -> np.random.Generator:
    """Returns the random numbers of the stake, which are independent of the environment's."""
    given = [int(each) for each in (seed if np.ndim(seed) else [seed]) if each is not None]
    return np.random.default_rng([3, len(given), *given]) if given else previous


class _Narrowing:
    """What a shield that an earlier version pickled has in place of `Served`."""


def _restore(shield: Any, state: dict[str, Any], **later: Any) -> None:
    vars(shield).update(later | {"_random": np.random.default_rng()} | state)
    if isinstance(shield._narrowing, _Narrowing):
        earlier, shield._narrowing = vars(shield._narrowing), Served.__new__(Served)
        kept = {"problem": earlier["problem"], "observation": earlier["observation"], "safest": earlier["masks"]}
        vars(shield._narrowing).update(kept, account=None, _base=shield._base)


class Shield(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Narrows the mask to a supervisor's winning patterns, so that an agent may pursue any reward of its own.

    From a winning state the agent never violates the specification, even if it ignores the mask: an action outside it
    is replaced by the first inside, and `info["shielded"]` says so. With a learned supervisor that holds only as far
    as its winning pairs are right. Where accepting states must recur, a shield can only keep that achievable.

    Args:
        env: A `ProductEnv`, or a `SpecWrapper` that can `solve`, under any wrappers that leave its actions alone.
        supervisor: The default is the safest one, which allows every action that keeps the optimum. Any other allows
            the parts of its patterns.
        outside: What is allowed outside the winning region: only the supervisor's choice, or everything.
        risk: Lets any agent violate the specification with at most this probability in an episode. Each episode opens
            an account with this less the least risk of its start. An action costs the rise in the least risk that it
            causes, and is allowed while the account covers that. Any other is replaced by one that costs nothing.
            `info["account"]` has the balance, and the observation has it as a share of `risk`: as one more feature, or
            else under the key "account". An index then stands under "observation".
        stake: Opens the account with this much in a fair share of the episodes, and with nothing in the others. The
            promise is the same, and an agent can then afford a route that is riskier than `risk`. It sees its balance
            as a share of the stake.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> env = sdes_gym.Shield(gym.make("sdes/Product-v0", problem="example1"))
        >>> env.evaluate(lambda state, mask: 0).probability  # whatever the agent does
        1.0
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        supervisor: SupervisorSource | None = None,
        *,
        outside: Outside = "follow",
        risk: float | None = None,
        stake: float | None = None,
    ) -> None:
        base: Any = env
        while isinstance(base, gym.Wrapper) and not isinstance(base, SpecWrapper):
            base = base.env
        if not isinstance(base, ProductEnv | SpecWrapper):
            raise TypeError(
                f"Shield wraps a ProductEnv or a SpecWrapper, and VectorShield a ProductVectorEnv; this is {env}"
            )
        gym.utils.RecordConstructorArgs.__init__(self, supervisor=supervisor, outside=outside, risk=risk, stake=stake)
        gym.Wrapper.__init__(self, env)
        narrowing: Any = Wrapped if isinstance(base, SpecWrapper) else Served
        self._narrowing: Served | Wrapped = narrowing(base, Terms(supervisor, outside, risk, stake))
        self._base, self._balance, self._random = base, 0.0, np.random.default_rng()
        if risk is not None:
            self.observation_space = extended(env.observation_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if self._narrowing.account:
            self._random = _reseeded(seed, self._random)
            self._balance = float(self._narrowing.account.opening(self._narrowing.start(), self._random))
        return self._show(observation, info, False), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        narrowing, action, replaced, balance = self._narrowing, operator.index(action), False, self._balance
        state, first = narrowing.state(), narrowing.first_action
        if state is not None:
            [taken], [replaced], [balance] = narrowing.take([state], np.array([action - first]), np.array([balance]))
            action = first + int(taken)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._balance = float(balance)
        return self._show(observation, info, bool(replaced)), reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present narrowed mask."""
        state = self._narrowing.state()
        return self._base.action_masks() if state is None else self._narrowing.masks(state, self._balance)

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy as it acts behind this shield. With `risk` that is sampled, and gives an `Estimate`."""
        return self._narrowing.evaluate(self, policy, batched, options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _restore(self, state, _balance=0.0)

    def _show(self, observation: Any, info: dict[str, Any], replaced: bool) -> Any:
        info["shielded"], info["action_mask"] = replaced, self.action_masks()
        if self._narrowing.account:
            info["account"] = self._balance
        return _show(self._narrowing, self.env.observation_space, observation, info["action_mask"], self._balance)


class VectorShield(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """`Shield` for a `ProductVectorEnv`. With `risk`, each lane has its own account.

    Example:
        >>> import sdes_gym
        >>> envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv("example1", 2))
        >>> states, info = envs.reset(seed=0)
        >>> envs.step([envs.unwrapped.problem.action(event) for event in "ab"])[4]["shielded"].tolist()
        [True, False]
    """

    def __init__(
        self,
        env: Any,
        supervisor: SupervisorSource | None = None,
        *,
        outside: Outside = "follow",
        risk: float | None = None,
        stake: float | None = None,
    ) -> None:
        super().__init__(env)
        if not isinstance(env, VectorEnv) or not isinstance(env.unwrapped, ProductVectorEnv):
            raise TypeError(
                f"VectorShield wraps a ProductVectorEnv, and this is {env}. Shield wraps a ProductEnv or a "
                "SpecWrapper, and can stand in each lane of a SyncVectorEnv"
            )
        self._base = env.unwrapped
        self._narrowing = Served(self._base, Terms(supervisor, outside, risk, stake))
        self._balances, self._random = np.zeros(self.num_envs), np.random.default_rng()
        self._restarting = np.zeros(self.num_envs, bool)  # the lanes whose next step is an autoreset
        if risk is not None:
            self.single_observation_space = extended(env.single_observation_space)
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        lanes = np.asarray(True if (chosen := (options or {}).get("reset_mask")) is None else chosen)
        observations, info = self.env.reset(seed=seed, options=options)
        self._restarting, self._random = self._restarting & ~lanes, _reseeded(seed, self._random)
        return self._show(observations, info, np.zeros(self.num_envs, bool), lanes), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions = _wire.int32s(actions, "actions")
        if len(actions) != self.num_envs:
            raise RequestError(f"actions must be {self.num_envs} integers, one for each lane")
        actions, replaced, balances = self._narrowing.take(self._base.states, actions, self._balances)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._balances, begun, replaced = balances, self._restarting, replaced & ~self._restarting
        if self._base.autoreset_mode is AutoresetMode.NEXT_STEP:
            self._restarting = terminated | truncated
        elif "final_info" in info:
            begun = terminated | truncated
            self._show_endings(info)
        return self._show(observations, info, replaced, begun), rewards, terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present narrowed masks."""
        return self._narrowing.masks(self._base.states, self._balances)

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy as it acts behind this shield. With `risk` that is sampled, and gives an `Estimate`."""
        return self._narrowing.evaluate(self, policy, batched, options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        lanes = state["_base"].num_envs
        _restore(self, state, _balances=np.zeros(lanes), _restarting=np.zeros(lanes, bool))

    def _show_endings(self, info: dict[str, Any]) -> None:
        last, space, balances = info["final_info"], self.env.single_observation_space, self._balances
        last["action_mask"] = masks = self._narrowing.masks(last["state"], balances)
        if self._narrowing.account:
            last["account"], last["_account"] = balances.copy(), info["_final_info"].copy()
        elif self._narrowing.observation != "dict":
            return
        for lane in np.flatnonzero(info["_final_obs"]):
            info["final_obs"][lane] = _show(
                self._narrowing, space, info["final_obs"][lane], masks[lane], balances[lane]
            )

    def _show(self, observations: Any, info: dict[str, Any], replaced: Any, begun: Any) -> Any:
        """Also opens the accounts of the lanes that have `begun` an episode."""
        if self._narrowing.account:
            opened = self._narrowing.account.opening(self._base.states, self._random)
            self._balances = np.where(begun, opened, self._balances)
            info["account"], info["_account"] = self._balances.copy(), np.ones(self.num_envs, bool)
        info["shielded"], info["_shielded"] = replaced, np.ones(self.num_envs, bool)
        info["action_mask"] = masks = self.action_masks()
        return _show(self._narrowing, self.env.single_observation_space, observations, masks, self._balances)

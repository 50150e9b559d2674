"""Runs a policy on a wrapped environment, for an estimate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from sdes_gym import _policies
from sdes_gym._policies import Batched, Model, Stochastic
from sdes_gym.errors import PolicyError, RequestError
from sdes_gym.estimate import Tally
from sdes_gym.supervisor import GIVE_UP
from sdes_gym.wrapping._rules import batch_of_one

_NO_ACTION = object()  # GIVE_UP may be an action, where they start below 0


class Standing(NamedTuple):
    """Where the last step or reset has left the specification."""

    violated: bool
    won: bool = False
    accepting: bool = False
    committed: bool = False


def sample(env: Any, judge: Callable[..., Standing], policy: Any, batched: bool, tally: Tally) -> None:
    """Fills the tally. A masked action is a violation, as in an exact score, unless a shield replaces it."""
    seeds = np.random.default_rng(tally.seed).integers(2**31, size=tally.episodes).tolist()
    random = np.random.default_rng([tally.seed, 1])
    for episode, seed in enumerate(seeds):
        _run(env, judge, _actor(env, policy, batched, random), seed, tally, episode)


def _run(
    env: Any, judge: Callable[..., Standing], act: Callable[[Any, Any], Any], seed: int, tally: Tally, episode: int
) -> None:
    observation, info = env.reset(seed=seed)
    (violated, won, *_), steps = judge(), 0
    tally.steps_to_win[episode] = 0 if won else np.inf
    terminated = truncated = False
    while not (violated or terminated or truncated) and steps < tally.horizon:
        action = act(observation, info["action_mask"])
        if isinstance(env.action_space, spaces.Discrete):
            allowed = info["action_mask"] | ("shielded" in info)
            if action is _NO_ACTION or _forfeits(env.action_space, int(action), allowed):
                violated = True
                break
            action = int(action)
        observation, _, terminated, truncated, info = env.step(action)
        standing = judge()
        if not standing.committed:
            steps += 1
            tally.accepting_steps[episode] += standing.accepting
            tally.rewards[episode] += info["inner_reward"]
        if standing.won and not won:
            tally.steps_to_win[episode] = steps
        violated, won = standing.violated, won or standing.won
    if tally.within and steps == tally.horizon and not (violated or won):
        violated, won, *_ = judge(cut=True)
    tally.violated[episode], tally.won[episode] = violated, won and not violated
    tally.truncated[episode], tally.steps[episode] = truncated and not (violated or won), steps


def _forfeits(space: Any, action: int, mask: Any) -> bool:
    index = action - int(space.start)
    if 0 <= index < len(mask):
        return not mask[index]
    if action != GIVE_UP:
        raise RequestError(f"the policy takes action {action}, which is not in {space}")
    return True


def _actor(
    env: gym.Env[Any, Any], policy: Any, batched: bool, random: np.random.Generator
) -> Callable[[Any, Any], Any]:
    """Returns a function from one observation and its mask to an action, for one episode."""
    _policies.forget(policy)
    stochastic, policy = isinstance(policy, Stochastic), _policies.unmarked(policy)
    if isinstance(policy, Model):
        predict = _policies.Predictor(policy, deterministic=not stochastic)
        return lambda observation, _: predict(observation, env.get_wrapper_attr("action_masks")())

    def act(observation: Any, mask: Any) -> Any:
        if batched or isinstance(policy, Batched):
            masks = mask[None] if isinstance(mask, np.ndarray) else [mask]
            answer = policy(batch_of_one(env.observation_space, observation), masks)[0]
        else:
            answer = policy(observation, mask)
        if not stochastic:
            return answer
        if not isinstance(env.action_space, spaces.Discrete):
            raise PolicyError(
                f"a row of probabilities needs Discrete actions: let the policy draw from {env.action_space}"
            )
        [drawn] = _policies.draw(_policies.probabilities([answer], (1, len(mask))), random)
        return _NO_ACTION if drawn == GIVE_UP else env.action_space.start + drawn

    return act

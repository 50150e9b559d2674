"""What both wrappers do about the environment inside them, and about its info."""

from __future__ import annotations

import logging
import numbers
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym

from sdes_gym.wrapping._rules import Rules

SB3_MONITOR = "stable_baselines3.common.monitor"
ADDED = frozenset({"discount", "cost", "violated"})
"""The keys that a wrapper writes, and an environment may have too."""


def layers(env: Any) -> Iterator[Any]:
    """Yields the wrappers from the outside in, and then the environment. A SyncVectorEnv leads on to its first lane."""
    while env is not None:
        yield env
        if isinstance(env, gym.vector.SyncVectorEnv):
            env = env.envs[0]
        else:
            env = env.env if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) else None


def warn_of_layers(env: Any, rules: Rules) -> None:
    """Warns of what lies inside a wrapper and does not fit it."""
    ends_episodes = not rules.absorb or rules.learner_gamma
    if ends_episodes:
        _warn_of_recorders(env)
    limit = time_limit(env)
    if limit is not None and limit < rules.within:  # an episode that is truncated before its last step settles nothing
        logging.getLogger("sdes_gym").warning(
            "the environment truncates its episodes after %d steps, before within=%d, and an exact score leaves that "
            "time limit out; make it with max_episode_steps=%d, or pass within=%d",
            *(limit, rules.within, rules.within, limit),
        )


def _warn_of_recorders(env: Any) -> None:
    """A recorder of episodes inside a wrapper sees neither its rewards nor the episodes that it ends."""
    for layer in layers(env):
        if any(each.__module__ == SB3_MONITOR for each in type(layer).__mro__):
            warnings.warn(
                "Stable-Baselines3's Monitor lies inside this SpecWrapper, so it misses the specification's rewards "
                "and the episodes that it ends, and evaluate_policy may never return. Put Monitor outside: "
                "make_vec_env(lambda: SpecWrapper(gymnasium.make(...), ...)) in place of wrapper_class=SpecWrapper",
                stacklevel=4,
            )
        elif isinstance(layer, gym.wrappers.RecordEpisodeStatistics):
            warnings.warn(
                "RecordEpisodeStatistics lies inside this SpecWrapper, so it misses the specification's rewards "
                "and the episodes that it ends. Put it outside: RecordEpisodeStatistics(SpecWrapper(...))",
                stacklevel=4,
            )


def time_limit(env: Any) -> int | None:
    """Returns the steps after which the environment truncates an episode, if it says so."""
    limits = [vars(layer).get(name) for layer in layers(env) for name in ("_max_episode_steps", "max_episode_steps")]
    return min((int(limit) for limit in limits if isinstance(limit, numbers.Integral) and int(limit) > 0), default=None)


def keep_own(info: Mapping[str, Any]) -> dict[str, Any]:
    """Copies an info, of one lane or many. What the wrapper will overwrite stays as `inner_cost` and so on."""
    kept = dict(info)
    for key in info:
        if key in ADDED:
            value = info[key]
            # A vector environment would round all lanes' numbers if the first were an int.
            kept[f"inner_{key}"] = float(value) if isinstance(value, numbers.Real) else value
            if f"_{key}" in info:
                kept[f"_inner_{key}"] = info[f"_{key}"]
    return kept

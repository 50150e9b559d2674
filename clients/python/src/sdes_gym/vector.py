"""The native Gymnasium vector environment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym import _wire
from sdes_gym._in_process import lanes_for
from sdes_gym._lanes import DEFAULT_EPISODE_STEPS, RENDER_MODES, EnvOptions
from sdes_gym._observations import rows
from sdes_gym._policies import Policy
from sdes_gym.client import ProblemSource
from sdes_gym.errors import RequestError
from sdes_gym.estimate import Scoring
from sdes_gym.session import Batch, Counts, choose, fold_seed
from sdes_gym.supervisor import Score

_PROTOCOL_MODES = {
    AutoresetMode.NEXT_STEP: "next-step",
    AutoresetMode.SAME_STEP: "same-step",
    AutoresetMode.DISABLED: None,
}
_MODES: dict[Any, AutoresetMode] = {
    **{mode: mode for mode in AutoresetMode},
    **{mode.value: mode for mode in AutoresetMode},
    **{mode.name.lower(): mode for mode in AutoresetMode},
}

Step = tuple[Any, NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_], dict[str, Any]]


class ProductVectorEnv(VectorEnv):  # type: ignore[type-arg, unused-ignore]
    """Many lanes of `ProductEnv` with one call a step.

    It behaves as a SyncVectorEnv of them would, with the same random numbers, in every autoreset mode: "next_step"
    (the default), "same_step" or "disabled". With "same_step", `final_obs` and `final_info` describe the episodes that
    ended, while `event`, `discount`, `masked` and `cost` belong to the step taken.
    With `in_process=True` it steps them one by one, which is faster only for a few dozen lanes.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> envs = gym.make_vec("sdes/Product-v0", num_envs=4096, problem="two-robots")
        >>> states, info = envs.reset(seed=0)
        >>> states, rewards, terminated, truncated, info = envs.step(info["action_mask"].argmax(axis=1))
        >>> envs.counts.steps
        4096
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        problem: ProblemSource,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = DEFAULT_EPISODE_STEPS,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        self.autoreset_mode = choose("autoreset_mode", autoreset_mode, _MODES)
        autoreset = _PROTOCOL_MODES[self.autoreset_mode]
        self._lanes = lanes_for(options)(problem, num_envs, max_episode_steps, autoreset, render_mode, options)
        self.render_mode = render_mode
        self.metadata = self.metadata | {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": self._lanes.render_modes,
        }
        self.problem = self._lanes.problem
        self.num_envs = num_envs
        self.single_observation_space = self._lanes.observer.space()
        self.single_action_space = gym.spaces.Discrete(self.problem.num_actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def states(self) -> NDArray[np.int64]:
        """The index of each lane's present state, whatever the observation."""
        return self._lanes.latest.states.astype(np.int64)

    @property
    def counts(self) -> Counts:
        """The steps, episodes and violations so far over all lanes, as the environment counted them."""
        return self._lanes.counts

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts new episodes.

        Args:
            seed: One for each lane, or s for s, s + 1, and so on. A lane whose seed is None keeps its random numbers.
            options: `reset_mask` has a Boolean for each lane, and leaves the false ones as they are.
                `state` is a safe state to start in, or one for each lane. `start` is "initial" or "random".
        """
        options = dict(options or {})
        chosen = self._chosen(options.pop("reset_mask", None))
        seeds, given = self._seeds(seed)
        seeded = chosen & (given | (not self._lanes.has_episodes()))
        for group, its_seeds in (seeded, seeds[seeded]), (chosen & ~seeded, None):
            if group.any():
                self._lanes.reset(None if group.all() else np.flatnonzero(group), its_seeds, options)
        return self._observe(self._lanes.latest, chosen)

    def step(self, actions: Any) -> Step:
        actions = _wire.int32s(actions, "actions")
        # Seen as unsigned, negative actions are too large as well. The protocol's -1 would be a free step.
        if len(actions) != self.num_envs or actions.view(np.uint32).max() >= self.problem.num_actions:
            raise RequestError(f"actions must be {self.num_envs} integers from 0 to {self.problem.num_actions - 1}")
        batch = self._lanes.step(actions)
        observations, info = self._observe(batch, np.ones(self.num_envs, bool))
        if self.autoreset_mode is AutoresetMode.SAME_STEP and (ended := batch.terminated | batch.truncated).any():
            self._add_endings(batch, ended, info)
        return observations, batch.rewards.copy(), batch.terminated.copy(), batch.truncated.copy(), info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present masks, one row for each lane, without a round trip."""
        return self._lanes.latest.masks.copy()

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy over one lane's observations exactly; see `Problem.evaluate`. The episodes stay."""
        return self.problem.evaluate(policy, batched=batched, observation=self._lanes.observer.kind, **options)

    def render(self) -> Any:
        """Returns each lane's state as text ("ansi") or as a picture ("rgb_array"), or prints them ("human")."""
        if self.render_mode is None:
            return None
        frames = self._lanes.render()
        return print(*frames, sep="\n") if self.render_mode == "human" else tuple(frames)

    def close_extras(self, **kwargs: Any) -> None:
        self._lanes.close()

    def __del__(self) -> None:
        """The session ends by itself. Older Gymnasium would close here even what failed to open."""

    def _chosen(self, reset_mask: Any) -> NDArray[np.bool_]:
        chosen = np.ones(self.num_envs, bool) if reset_mask is None else np.asarray(reset_mask)
        if chosen.dtype != bool or chosen.shape != (self.num_envs,) or not chosen.any():
            raise RequestError(f"reset_mask must be {self.num_envs} Booleans, at least one of them true")
        return chosen

    def _seeds(self, seed: Any) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
        """Returns a seed for each lane, and which of them the caller gave. The others serve a first reset."""
        if seed is not None and np.ndim(seed) == 0:
            first = fold_seed(seed)
            super().reset(seed=int(seed))
            if int(seed) + self.num_envs <= 2**64:
                return np.uint64(first) + np.arange(self.num_envs, dtype=np.uint64), np.ones(self.num_envs, bool)
            seed = range(int(seed), int(seed) + self.num_envs)
        seeds, given = np.zeros(self.num_envs, np.uint64), np.zeros(self.num_envs, bool)
        if not self._lanes.has_episodes():
            seeds = self.np_random.integers(2**63, size=self.num_envs, dtype=np.uint64)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise RequestError(f"seed must be one integer, or one for each of {self.num_envs} lanes")
            given = np.array([each is not None for each in seed])
            seeds[given] = np.array([fold_seed(each) for each in seed if each is not None], np.uint64)
        return seeds, given

    def _observe(self, batch: Batch, present: NDArray[np.bool_]) -> tuple[Any, dict[str, Any]]:
        info = self._info(batch, batch.states, batch.masks.copy(), present)
        if self.render_mode == "human":
            self.render()
        return self._lanes.observer.many(batch.states, batch.masks, self._lanes.features()), info

    def _add_endings(self, batch: Batch, ended: NDArray[np.bool_], info: dict[str, Any]) -> None:
        """Adds the last observation and info of the episodes that have been replaced.

        Unlike SyncVectorEnv, it also leaves their last event and discount in `info`, beside their reward.
        On the fly the server keeps no mask for a state that a lane has left, so the last one allows everything.
        """
        if self.problem.on_the_fly:
            masks = np.ones_like(batch.masks)
        else:
            masks = self.problem.mask_table().take(batch.final_states, axis=0)
        live = self._lanes.features("final_features")
        last = self._lanes.observer.many(batch.final_states[ended], masks[ended], None if live is None else live[ended])
        final = np.full(self.num_envs, None, object)
        final[ended] = last if self._lanes.observer.kind == "index" else np.fromiter(rows(last), object)
        info["final_obs"], info["_final_obs"] = final, ended.copy()
        info["final_info"], info["_final_info"] = self._info(batch, batch.final_states, masks, ended), ended.copy()
        if self._lanes.fixed_info:
            info["violated"] = np.full(self.num_envs, "", object)
        elif "violated" in info:
            del info["violated"], info["_violated"]

    def _info(
        self, batch: Batch, states: NDArray[np.int32], masks: NDArray[np.int8], present: NDArray[np.bool_]
    ) -> dict[str, Any]:
        info = {
            "action_mask": masks,
            "state": states.astype(np.int64),
            "event": batch.events.astype(np.int64),
            "discount": batch.discounts.copy(),
            "masked": batch.masked.copy() if batch.masked.size else np.zeros(len(states), bool),
        }
        if self._lanes.objective:
            info["cost"] = self._lanes.extra("costs").copy()
        if self.problem.per_time:
            info["duration"] = self._lanes.extra("durations").copy()
        if self._lanes.fixed_info:
            info["violated"] = np.full(self.num_envs, "", object)
        info |= {f"_{key}": present.copy() for key in info}
        violated: Any = self._lanes.violations()
        if violated is not None:
            named = self._lanes.extra("violated") >= 0
            info["violated"] = np.where(named, violated, "") if self._lanes.fixed_info else violated
            info.setdefault("_violated", named)
        return info

"""A native Stable-Baselines3 VecEnv. It needs the extra `sb3`."""

# mypy: disable-error-code="import-not-found, import-untyped"
from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from typing_extensions import Unpack

from sdes_gym._lanes import DEFAULT_EPISODE_STEPS, EnvOptions
from sdes_gym._policies import Policy
from sdes_gym._vectors import autoreset_mode, by_lane
from sdes_gym.client import ProblemSource
from sdes_gym.estimate import Scoring
from sdes_gym.supervisor import Score
from sdes_gym.vector import ProductVectorEnv


class ProductVecEnv(VecEnv):  # type: ignore[misc, unused-ignore]
    """Many lanes with one call a step, for PPO, MaskablePPO and the rest of Stable-Baselines3.

    It takes the arguments of `ProductVectorEnv`. In place of a problem it also takes such an environment in the
    autoreset mode SAME_STEP, under any Gymnasium vector wrappers, such as `VectorShield`.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> envs = ProductVecEnv("example1", 8, observation="features")
        >>> model = MaskablePPO("MlpPolicy", envs, n_steps=8).learn(64)
        >>> envs.evaluate(model).optimal_probability
        1.0
    """

    def __init__(
        self,
        problem: ProblemSource | ProductVectorEnv | VectorWrapper,  # type: ignore[type-arg, unused-ignore]
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = DEFAULT_EPISODE_STEPS,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        if not isinstance(problem, ProductVectorEnv | VectorWrapper):
            problem = ProductVectorEnv(
                problem,
                num_envs,
                autoreset_mode=AutoresetMode.SAME_STEP,
                max_episode_steps=max_episode_steps,
                render_mode=render_mode,
                **options,
            )
        elif options or (num_envs, max_episode_steps, render_mode) != (1, DEFAULT_EPISODE_STEPS, None):
            raise TypeError("an environment that is already made takes no options")
        elif autoreset_mode(problem) is not AutoresetMode.SAME_STEP:
            raise ValueError('Stable-Baselines3 needs an environment made with autoreset_mode="same_step"')
        self.env: Any = problem
        super().__init__(self.env.num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> Any:
        observations, info = self.env.reset(seed=self._seeds, options=self._joined_options())
        self.reset_infos = by_lane(info, np.arange(self.num_envs))
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, NDArray[np.float32], NDArray[np.bool_], list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        dones = terminated | truncated
        infos = by_lane(info | {"TimeLimit.truncated": truncated & ~terminated}, np.arange(self.num_envs))
        if dones.any():
            ended = np.flatnonzero(dones)
            for lane, ending in zip(ended, by_lane(info["final_info"], ended), strict=True):
                start = infos[lane]
                self.reset_infos[lane] = {key: start[key] for key in ("action_mask", "state") if key in start}
                infos[lane] = start | ending | {"terminal_observation": info["final_obs"][lane]}
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present masks, one row for each lane."""
        masks: NDArray[np.int8] = self._find("action_masks")()
        return masks

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a model or any other policy exactly; see `Problem.evaluate`."""
        score: Score = self._find("evaluate")(policy, batched=batched, **options)
        return score

    def render(self, mode: str | None = None) -> Any:
        return super().render(mode) if self.render_mode == "rgb_array" else self.env.render()

    def get_images(self) -> list[Any]:
        return list(self.env.render())

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        per_lane = {"observation_space": self.observation_space, "action_space": self.action_space}
        value = per_lane[attr_name] if attr_name in per_lane else self._find(attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the lanes share their attributes, so set one for all of them")
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        """Calls the shared environment once. Each lane gets its row of `action_masks` and `render`, or else all."""
        result = self._find(method_name)(*method_args, **method_kwargs)
        has_rows = method_name in ("action_masks", "render") and result is not None
        return [result[lane] if has_rows else result for lane in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _find(self, name: str) -> Any:
        """Gymnasium's vector wrappers do not pass unknown attributes on."""
        env = self.env
        while not hasattr(env, name) and isinstance(env, VectorWrapper):
            env = env.env
        return getattr(env, name)

    def _joined_options(self) -> dict[str, Any]:
        first: dict[str, Any] = self._options[0]
        if all(options == first for options in self._options):
            return first
        if all(options.keys() == {"state"} for options in self._options):
            return {"state": [options["state"] for options in self._options]}
        raise ValueError("the lanes' options must be equal, or each give only a state")

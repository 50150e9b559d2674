"""The learners that come with the benchmark."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper

from sdes_gym.bench._learner import Learner, Task
from sdes_gym.vector import ProductVectorEnv


class _RandomStarts(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """Begins the later episodes of every other lane in a random state, as generative access allows."""

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        moved = (terminated | truncated) & (np.arange(self.num_envs) % 2 == 1)
        if moved.any():
            observations, _ = self.env.reset(options={"reset_mask": moved, "start": "random"})
        return observations, rewards, terminated, truncated, info


def _maskable_ppo(env: ProductVectorEnv, task: Task, **settings: Any) -> Iterator[Any]:
    # Imported here, so that the benchmark works without the extra sb3.
    algorithm = importlib.import_module("sb3_contrib").MaskablePPO
    adapter = importlib.import_module("sdes_gym.sb3").ProductVecEnv
    lanes = adapter(_RandomStarts(env) if task.access == "generative" else env)
    network = "MultiInputPolicy" if isinstance(env.single_observation_space, spaces.Dict) else "MlpPolicy"
    model = algorithm(network, lanes, seed=task.seed % 2**32, device="cpu", **settings)
    yield model
    model.learn(task.budget)


maskable_ppo = Learner(
    _maskable_ppo,
    name="maskable-ppo",
    settings={
        "n_steps": 32,
        "batch_size": 512,
        "n_epochs": 4,
        "learning_rate": 0.002,
        "gamma": 0.999,
        "ent_coef": 0.01,
    },
    env_options={"observation": "features", "autoreset_mode": "same_step", "max_episode_steps": 200},
)
"""sb3-contrib's MaskablePPO on the features, with one set of settings for all problems. It needs the extra `sb3`."""

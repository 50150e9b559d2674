"""The Gymnasium environments of a set of tasks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from sdes_gym._lanes import DEFAULT_EPISODE_STEPS, Outcome, refuse_unknown
from sdes_gym.env import ProductEnv
from sdes_gym.errors import RequestError
from sdes_gym.session import Batch
from sdes_gym.tasks.sets import Tasks
from sdes_gym.vector import ProductVectorEnv, Step

_OPTIONS = ["absorb", "gamma", "gamma_acc", "learner_gamma", "on_masked", "penalty"]


class TasksEnv(ProductEnv):
    """A `ProductEnv` in which each episode has a task of its own. docs/tasks.md defines the observation.

    `info["task"]` is the task's number, for `tasks.problem`, and the option `task` of a reset chooses it.

    Args:
        tasks: A `Tasks`, or what its first argument takes.
        max_episode_steps: Truncates an episode; -1 never does. The default is 1,000 for tasks without `within`.
        options: `gamma`, `gamma_acc`, `penalty`, `absorb`, `learner_gamma` and `on_masked`, as for `ProductEnv`.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> env = gym.make("sdes/Tasks-v0", tasks=sdes_gym.Tasks("letter-world", split="published"))
        >>> observation, info = env.reset(options={"task": 3})  # !a U (b & (!c U (d & (!e U f))))
        >>> observation["lose"][:4].tolist(), observation["progress"][:4].tolist(), observation["distance"].item()
        ([0, 1, 0, 0], [0, 0, 1, 0], 3.0)
    """

    metadata = {"render_modes": []}  # noqa: RUF012 - Gymnasium declares it so

    def __init__(self, tasks: Any, *, max_episode_steps: int | None = None, **options: Any) -> None:
        if isinstance(tasks, Mapping) and "tasks" in tasks:  # RLlib passes all arguments as one dict
            TasksEnv.__init__(self, **{"max_episode_steps": max_episode_steps, **tasks, **options})
            return
        self.tasks: Tasks = tasks if isinstance(tasks, Tasks) else Tasks(tasks)
        super().__init__(self.tasks._as_problem(), **_arguments(self.tasks, max_episode_steps, options))
        self.metadata = self.metadata | {"render_modes": []}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return super().reset(seed=seed, options=_reset_options(options, ["task"]))

    def _observe(self, outcome: Outcome, mask: NDArray[np.int8]) -> tuple[Any, dict[str, Any]]:
        observation, info = super()._observe(outcome, mask)
        del info["state"]
        return observation, info | {"task": self._lanes.extra("tasks").item()}


class TasksVectorEnv(ProductVectorEnv):
    """Many lanes of `TasksEnv` with one call a step, in any autoreset mode.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> envs = gym.make_vec("sdes/Tasks-v0", 1024, tasks=sdes_gym.Tasks("letter-world", split="train"))
        >>> observations, info = envs.reset(seed=0)
        >>> observations["features"].shape, len(set(info["task"]))
        ((1024, 7, 7, 12), 1024)
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        tasks: Any,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        self.tasks: Tasks = tasks if isinstance(tasks, Tasks) else Tasks(tasks)
        arguments = _arguments(self.tasks, max_episode_steps, options)
        super().__init__(self.tasks._as_problem(), num_envs, autoreset_mode=autoreset_mode, **arguments)
        self.metadata = self.metadata | {"render_modes": []}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """As `ProductVectorEnv.reset`. The option `task` is a task's number, or one for each lane."""
        return super().reset(seed=seed, options=_reset_options(options, ["task", "reset_mask"]))

    def step(self, actions: Any) -> Step:
        left = self._lanes.extra("tasks") if self._lanes.has_episodes() else None
        result = super().step(actions)
        if left is not None and "final_info" in result[-1]:
            result[-1]["final_info"]["task"] = left.astype(np.int64)
        return result

    def _info(
        self, batch: Batch, states: NDArray[np.int32], masks: NDArray[np.int8], present: NDArray[np.bool_]
    ) -> dict[str, Any]:
        info = super()._info(batch, states, masks, present)
        del info["state"]
        info["task"], info["_task"] = self._lanes.extra("tasks").astype(np.int64), info.pop("_state")
        return info


def _arguments(tasks: Tasks, max_episode_steps: int | None, options: dict[str, Any]) -> dict[str, Any]:
    if options.pop("render_mode", None) is not None:
        raise RequestError('tasks are not drawn; for a picture, make "sdes/Product-v0" of tasks.problem(i)')
    if options.pop("in_process", False):
        raise RequestError("in_process steps from the tables of one problem, and here each episode has another")
    refuse_unknown("option", options, _OPTIONS)
    default = None if tasks.within else DEFAULT_EPISODE_STEPS
    return options | {"max_episode_steps": default if max_episode_steps is None else max_episode_steps}


def _reset_options(options: dict[str, Any] | None, known: list[str]) -> dict[str, Any]:
    refuse_unknown("option of reset", options or {}, known)
    return {"state" if name == "task" else name: value for name, value in (options or {}).items()}

"""The Gymnasium environment."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym._in_process import lanes_for
from sdes_gym._lanes import DEFAULT_EPISODE_STEPS, RENDER_MODES, EnvOptions, Lanes, Outcome
from sdes_gym._policies import Policy
from sdes_gym.client import ProblemSource
from sdes_gym.errors import RequestError
from sdes_gym.estimate import Scoring
from sdes_gym.session import Counts, fold_seed
from sdes_gym.supervisor import Score


class ProductEnv(gym.Env[Any, Any]):
    """One episode at a time on the product of a plant and its specification's monitor.

    Action 0 enables no controllable event, and action i enables `problem.events[i - 1]`. Where the monitor must guess,
    `problem.commit_action` follows. A violation ends the episode. Under a bound it gives the penalty and every other
    reward is 0; under `k="inf"` accepting steps pay; and a problem with an objective gives that one's rewards.

    Each step is a round trip. `in_process=True` gives the same runs without one, from tables that the server hands
    over as states are met, so it gains where states recur. Under an objective per time, the numbers may
    differ in their last digit. The tables disclose the plant, so a benchmark refuses them, as does a server whose
    scoring is off. A problem on the fly has none.

    `info` has `action_mask`, `state`, `event` (an index into `problem.events`, or -1 for none), `discount`,
    and `masked` (the action was not in the mask). With an objective it has `cost`, which is 1 for a violation.
    After a violation, `violated` names the conjunct. Under an objective per time, `duration` is how long the step took.

    A pickle or deep copy carries on from the same point with the same random numbers, in another process too.
    "rgb_array" draws a plant with the variables `x` and `y`, or `row` and `col`, of at most 64 values each.
    `EnvOptions` has the options. `max_episode_steps=-1` sets no limit.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> env = gym.make("sdes/Product-v0", problem="example1")
        >>> state, info = env.reset(seed=0)
        >>> state, reward, terminated, truncated, info = env.step(env.unwrapped.problem.action("b"))
        >>> reward, terminated, info["discount"]
        (0.0, False, 0.9999)
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012 - Gymnasium declares it so

    def __init__(
        self,
        problem: ProblemSource,
        *,
        max_episode_steps: int | None = DEFAULT_EPISODE_STEPS,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        if isinstance(problem, Mapping) and "problem" in problem:
            # RLlib passes all arguments as one dict. No problem file has that key.
            arguments = {"max_episode_steps": max_episode_steps, "render_mode": render_mode, **problem, **options}
            ProductEnv.__init__(self, **arguments)
            return
        self._lanes: Lanes = lanes_for(options)(problem, 1, max_episode_steps, None, render_mode, options)
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_modes": self._lanes.render_modes}
        self.problem = self._lanes.problem
        self.observation_space = self._lanes.observer.space()
        self.action_space = gym.spaces.Discrete(self.problem.num_actions)

    @property
    def state(self) -> int:
        """The index of the present state, whatever the observation."""
        return self._lanes.present()[0]

    @property
    def counts(self) -> Counts:
        """The steps, episodes and violations so far, as the environment counted them."""
        return self._lanes.counts

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Starts an episode. The option `state` is a safe state to start in, and `start` is "initial" or "random"."""
        seeds = None if seed is None else [fold_seed(seed)]
        super().reset(seed=None if seed is None else int(seed))
        if seeds is None and not self._lanes.has_episodes():
            seeds = [int(self.np_random.integers(2**63))]
        self._lanes.reset(None, seeds, options or {})
        state, mask = self._lanes.present()
        return self._observe(Outcome(state), mask)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        index = operator.index(action)
        # The protocol's -1 would skip the step, and standing still satisfies every safety specification.
        if not 0 <= index < self.problem.num_actions:
            raise RequestError(f"the actions are 0 to {self.problem.num_actions - 1}, not {index}")
        outcome, mask = self._lanes.step_one(index)
        observation, info = self._observe(outcome, mask)
        return observation, outcome.reward, outcome.terminated, outcome.truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present mask, without a round trip."""
        return self._lanes.present()[1].copy()

    def evaluate(self, policy: Policy, *, batched: bool = False, **options: Unpack[Scoring]) -> Score | Any:
        """Scores a policy over this environment's observations exactly; see `Problem.evaluate`. The episode stays."""
        return self.problem.evaluate(policy, batched=batched, observation=self._lanes.observer.kind, **options)

    def render(self) -> Any:
        """Returns the state as text ("ansi") or as a picture of its grid ("rgb_array"), or prints it ("human")."""
        if self.render_mode is None:
            return None
        [frame] = self._lanes.render()
        return print(frame) if self.render_mode == "human" else frame

    def close(self) -> None:
        self._lanes.close()

    def _observe(self, outcome: Outcome, mask: NDArray[np.int8]) -> tuple[Any, dict[str, Any]]:
        state, event, _, discount, _, _, masked, cost, duration, violated = outcome
        lanes, mask = self._lanes, mask.copy()
        info = {"action_mask": mask, "state": state, "event": event, "discount": discount, "masked": masked}
        if lanes.objective:
            info["cost"] = cost
        if self.problem.per_time:
            info["duration"] = duration
        if violated >= 0:
            info["violated"] = self.problem.conjuncts[violated]
        elif lanes.fixed_info:
            info["violated"] = ""
        if self.render_mode == "human":
            self.render()
        return lanes.observer.one(state, mask, lanes.features()), info


def make_without_limit(problem: ProblemSource, **options: Any) -> ProductEnv:
    """The entry point of `gymnasium.make`, which keeps `max_episode_steps` to itself and adds its own TimeLimit."""
    return ProductEnv(problem, max_episode_steps=None, **options)

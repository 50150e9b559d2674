"""A specification over any Gymnasium vector environment."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym._vectors import LaneInfo, autoreset_mode, merged, sliced
from sdes_gym.errors import MaskedActionError, RequestError, ResetNeededError
from sdes_gym.wrapping import _inner
from sdes_gym.wrapping._actions import Actions, observed_mask
from sdes_gym.wrapping._coin import Coin
from sdes_gym.wrapping._labels import Labels, step_info, truth
from sdes_gym.wrapping._monitor import LAST, START
from sdes_gym.wrapping._rules import MASKED_COMMIT, PATIENCE, Rules, SpecOptions, batch_of_one, split_formula

Lanes = NDArray[np.bool_]


class VectorSpecWrapper(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """`SpecWrapper` for a vector environment, in its autoreset mode. Two things differ.

    No lane can wait for the others, so a commit comes with a step: of n Discrete actions, n + i commits and then takes
    i. And only a bare SyncVectorEnv or AsyncVectorEnv can reset one lane, so any other gets `absorb=True`: a lane whose
    specification is settled goes on until its inner episode ends, with rewards of the same value. It takes no `within`.

    All lanes have one formula, which `reset(options={"spec": formula})` changes. For a formula in each lane, put
    SpecWrappers in a SyncVectorEnv.

    Args:
        batched: `labels` takes all observations and the whole info, and returns a dict from labels to Boolean arrays.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> def labels(observations, info):
        ...     return {"tilted": abs(observations[:, 2]) > 0.1}
        >>> envs = sdes_gym.VectorSpecWrapper(gym.make_vec("CartPole-v1", 8), "G !tilted", labels, batched=True)
        >>> observations, info = envs.reset(seed=0)
        >>> int(sum(envs.step(np.ones(8, int))[4]["cost"].sum() for _ in range(9)))
        8
    """

    single_observation_space: spaces.Space[Any]  # follows the formula
    observation_space: spaces.Space[Any]

    def __init__(
        self,
        env: Any,
        spec: str | None = None,
        labels: Labels | None = None,
        *,
        batched: bool = False,
        **options: Unpack[SpecOptions],
    ) -> None:
        super().__init__(env)
        resets_lanes = isinstance(env, SyncVectorEnv | AsyncVectorEnv)
        options = {"absorb": not resets_lanes, **options}
        rules = Rules(spec, labels, env.single_action_space, options)
        if not resets_lanes and (not rules.absorb or rules.learner_gamma or rules.within):
            raise RequestError(
                f"{env} cannot reset one lane, so it needs absorb and has neither learner_gamma nor within: "
                'make it with vectorization_mode="sync"'
            )
        self._batched, self._fixed = batched, options.get("fixed_info", False)
        self._mode = autoreset_mode(env)
        self.metadata = env.metadata | {"autoreset_mode": self._mode}
        self._follow(rules)
        self._actions = actions = Actions(env.single_action_space, self._monitor.most_commits(), joined=True)
        if actions.commits:
            self.single_action_space = actions.space
            self.action_space = batch_space(actions.space, self.num_envs)
        self._asked = _owner_of_masks(env)
        _inner.warn_of_layers(env, rules)
        self._states = np.full(self.num_envs, START)
        # Which lanes' violations have been reported; whose episode has ended; and of those, whose inner one too.
        self._reported, self._ended, self._inner_ended = np.zeros((3, self.num_envs), bool)
        self._masks: NDArray[np.int8] | None = None
        self._steps = 0
        self._coins = [Coin() for _ in range(self.num_envs if rules.learner_gamma else 0)]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        lanes = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        spec, options = split_formula(options)
        if spec is not None:
            if not lanes.all():
                raise RequestError("all lanes have one formula, so a reset that changes it cannot have a reset_mask")
            self._follow(self._rules.with_formula(spec, self._actions.commits))
            self._masks = None
        for lane in range(0 if seed is None else len(self._coins)):
            own = seed[lane] if np.ndim(seed) else int(seed) + lane
            if own is not None and lanes[lane]:
                self._coins[lane] = Coin(own)
        observations, info = self.env.reset(seed=seed, options=options)
        self._begin(observations, info, lanes)
        zeros = np.zeros(self.num_envs)
        added = {"discount": zeros + 1, "inner_reward": zeros, "cost": zeros.copy()}
        return self._rules.view.many(observations, self._states), self._inform(observations, info, lanes, added)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._masks is None or (self._mode is AutoresetMode.DISABLED and self._ended.any()):
            raise ResetNeededError("call reset() first, with a reset_mask for the lanes whose episodes have ended")
        moving, violated = ~self._ended, np.full(self.num_envs, None, object)
        actions = self._commit(actions, moving, violated)
        observations, inner_rewards, stopped, truncated, info = self.env.step(actions)
        inner_rewards = np.where(moving, np.asarray(inner_rewards, float), 0.0)
        stopped, truncated = np.logical_and(stopped, moving), np.logical_and(truncated, moving)
        inner_ended = stopped | truncated
        replaced = inner_ended & (self._mode is AutoresetMode.SAME_STEP)
        was_safe = self._states >= 0
        letters = self._letters(observations, info, moving, replaced, inner_rewards, actions)
        self._advance(actions, letters, info, moving, replaced, stopped, violated)
        rewards, discounts, terminated = self._pay(np.where(was_safe, inner_rewards, 0), stopped, moving)
        truncated = truncated & ~terminated
        fresh = moving & (self._states < 0) & ~self._reported
        self._reported |= fresh
        for lane in np.flatnonzero(fresh):
            violated[lane] = violated[lane] or self._monitor.violated(self._states[lane])
        added = {"discount": discounts, "inner_reward": inner_rewards, "cost": fresh.astype(float)}
        named = {"violated": np.where(fresh, violated, "")} if self._fixed else {}
        if fresh.any() and not self._fixed:
            named = {"violated": violated, "_violated": fresh}
            violated[~fresh] = None
        ended = terminated | truncated
        if self._mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._with_endings(observations, info, ended, replaced, added | named)
            observations, info = self._restart(observations, info, ended, replaced)
            named = {}
        elif not moving.all():
            observations, info = self._restart(observations, info, ~moving, self._inner_ended)
        if self._mode is not AutoresetMode.SAME_STEP:
            self._ended, self._inner_ended = ended, inner_ended
        info = self._inform(observations, info, np.ones_like(moving), added | named)
        return self._rules.view.many(observations, self._states), rewards, terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the present masks, one row for each lane; see `SpecWrapper.action_masks`."""
        if self._masks is None:
            raise ResetNeededError("call reset() first")
        return self._masks.copy()

    def _follow(self, rules: Rules) -> None:
        if not (rules.replaced and rules.view.is_fixed):
            inner = self.env.single_observation_space
            self.single_observation_space = spaces.Dict(observation=inner, **rules.view.spaces())
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._rules, self._monitor = rules, rules.monitor
        self._payoffs = np.array(self._monitor.payoffs, float)
        self._arrivals = np.zeros(0, int)  # by state, and last that of a violation

    def _commit(self, actions: Any, moving: Lanes, violated: NDArray[Any]) -> Any:
        """Makes the commits, and returns the inner actions."""
        if not self._actions.commits:
            return actions
        commits, actions = self._actions.split(actions)
        possible = self._possible_commits()
        masked = moving & (commits > possible) & (self._states >= 0) & bool(self._actions.count)
        if masked.any() and not self._rules.masked_is_unsafe:
            raise MaskedActionError(f"lane {masked.argmax()} asks for {MASKED_COMMIT}")
        for lane in np.flatnonzero(moving & (commits > 0)):
            for _ in range(min(commits[lane], possible[lane])):
                self._states[lane] = self._monitor.commits[self._states[lane]]
        self._states[masked], violated[masked] = -1, MASKED_COMMIT
        return actions

    def _advance(
        self, actions: Any, letters: Any, info: Any, moving: Lanes, replaced: Lanes, stopped: Lanes, violated: Any
    ) -> None:
        """Lets the monitors read the labels that the step entered, and settles those whose environment has stopped."""
        rules, last_info = self._rules, info.get("final_info", {})
        safe = np.flatnonzero(moving & (self._states >= 0))
        read = letters[safe]
        for i, lane in enumerate(safe.tolist() if rules.event_bits else ()):
            action = actions[lane] if self._actions.count else None
            event = rules.event(action, LaneInfo(last_info if replaced[lane] else info, lane))
            read[i] |= rules.event_bits.get(event or "", 0)
        self._states[safe] = self._monitor.step_many(self._states[safe], read)
        for lane in np.flatnonzero(stopped & (self._states >= 0)).tolist():
            violated[lane] = self._monitor.settle(int(self._states[lane]), int(letters[lane]))
            if violated[lane] is not None:
                self._states[lane] = -1
        self._steps += 1
        if self._steps == PATIENCE:
            rules.warn_of_missing_labels(f"in {PATIENCE} steps of each lane")

    def _pay(self, inner_rewards: Any, stopped: Lanes, moving: Lanes) -> tuple[Any, Any, Lanes]:
        rules = self._rules
        if len(self._arrivals) <= len(self._monitor.arrivals):  # a monitor that is not whole has grown
            self._arrivals = np.array([*self._monitor.arrivals, rules.arrival(-1)])
        arrivals = self._arrivals[np.maximum(self._states, -1)] | LAST * stopped
        rewards, earns, discounts, ends = self._payoffs[arrivals].T
        rewards = rewards + earns * np.where(earns, inner_rewards, 0)
        for lane in np.flatnonzero(moving) if rules.learner_gamma else ():
            coin, moved = self._coins[lane], not self._reported[lane]
            discounts[lane] = coin.fix(discounts[lane], rules.learner_gamma, moved=moved, ends=ends[lane])
            ends[lane] = not discounts[lane]
        return np.where(moving, rewards, 0), np.where(moving, discounts, 1), np.logical_and(moving, ends)

    def _begin(self, observations: Any, info: Any, lanes: Lanes) -> None:
        letters = self._letters(observations, info, lanes, np.zeros_like(lanes), np.zeros(self.num_envs), None)[lanes]
        self._states[lanes] = self._monitor.step_many(np.full(len(letters), START), letters)
        self._reported, self._ended = self._reported & ~lanes, self._ended & ~lanes

    def _restart(self, observations: Any, info: Any, lanes: Lanes, already: Lanes) -> tuple[Any, Any]:
        """Begins new episodes in some lanes, of which the inner environment has `already` reset some."""
        if (rest := lanes & ~already).any():
            observations, starts = self.env.reset(options={"reset_mask": rest.copy()})
            info = merged(info, starts, rest)
        self._begin(observations, info, lanes)
        return observations, info

    def _with_endings(self, observations: Any, info: Any, ended: Lanes, replaced: Lanes, added: Any) -> Any:
        final = np.full(self.num_envs, None, object)
        present = list(iterate(self.env.observation_space, observations))
        for lane in np.flatnonzero(ended):
            last = info["final_obs"][lane] if replaced[lane] else copy.deepcopy(present[lane])  # a reset may reuse it
            final[lane] = self._rules.view.one(last, int(self._states[lane]))
        info = {key: values for key, values in info.items() if key not in ("final_obs", "_final_obs", "_final_info")}
        inner_last = info.pop("final_info", {})
        last_info = self._inform(observations, merged(inner_last, info, ended & ~replaced), ended, added, replaced)
        return info | {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": last_info,
            "_final_info": ended.copy(),
        }

    def _letters(
        self, observations: Any, info: Any, lanes: Lanes, replaced: Lanes, rewards: Any, actions: Any
    ) -> NDArray[Any]:
        """Returns the letters of some lanes, and anything for the others. A `replaced` lane's is its last one."""
        rules, last_info = self._rules, info.get("final_info", {})
        letters = np.zeros(self.num_envs, np.int64 if len(self._monitor.atoms) < 63 else object)
        if self._batched:
            self._batch_letters(observations, step_info(info, rewards, actions), letters)
            lanes = replaced
        if not lanes.any():
            return letters
        present, was_replaced = list(iterate(self.env.observation_space, observations)), replaced.tolist()
        taken = [None] * self.num_envs if actions is None else actions
        if isinstance(self.env.action_space, spaces.Dict | spaces.Tuple) and actions is not None:
            taken = list(iterate(self.env.action_space, actions))
        for lane in np.flatnonzero(lanes).tolist():
            observation, own = (info["final_obs"][lane], last_info) if was_replaced[lane] else (present[lane], info)
            if self._batched:
                action = batch_of_one(self.env.single_action_space, taken[lane])
                step = step_info(sliced(own, lane), rewards[lane : lane + 1], action)
                batch = batch_of_one(self.env.single_observation_space, observation)
                letters[lane] = self._batch_letters(batch, step, np.zeros(1, object))[0]
            else:
                letters[lane] = rules.letter(observation, _LaneStep(own, lane, rewards, taken))
        return letters

    def _batch_letters(self, observations: Any, info: Any, letters: NDArray[Any]) -> NDArray[Any]:
        labels = self._rules.labels.function(observations, info)
        if not isinstance(labels, Mapping) or any(np.shape(holds) != letters.shape for holds in labels.values()):
            raise TypeError(f"with batched=True, labels must return a dict of {len(letters)} Booleans for each label")
        for label, holds in labels.items():
            letters[truth(label, np.asarray(holds)).astype(bool)] |= self._rules.bit(label)
        self._rules.seen |= int(np.bitwise_or.reduce(letters))
        if self._monitor.exclusive:
            for letter in letters[letters & (letters - 1) != 0].tolist():
                self._rules.admit_together(letter)
        return letters

    def _possible_commits(self) -> NDArray[np.int64]:
        states, lanes = np.unique(self._states, return_inverse=True)
        return np.array([self._monitor.commits_in_a_row(state) for state in states.tolist()])[lanes]

    def _inform(
        self, observations: Any, info: Any, lanes: Lanes, added: dict[str, Any], replaced: Lanes | None = None
    ) -> dict[str, Any]:
        """Returns the info of some lanes. The `replaced` ones are to show the episode that they have left."""
        possible = self._possible_commits() if self._actions.commits else 0
        masks = self._actions.with_commits(self._allowed(observations, info, lanes, replaced), possible)
        self._masks = masks if self._masks is None else np.where(lanes[:, None], masks, self._masks)
        added = {**({"violated": np.full(self.num_envs, "", object)} if self._fixed else {}), **added}
        present = {f"_{key}": lanes.copy() for key in [*added, "action_mask"] if not key.startswith("_")}
        return _inner.keep_own(info) | present | added | {"action_mask": self._in_form_of(info, lanes)}

    def _allowed(self, observations: Any, info: Any, lanes: Lanes, replaced: Lanes | None) -> NDArray[np.int8]:
        """Returns the inner masks. Of an episode that has been replaced, only the info's is still known."""
        actions, live = self._actions, lanes if replaced is None else lanes & ~replaced
        masks = np.ones((self.num_envs, actions.width), np.int8)
        sources = [
            (observed_mask(observations), live),
            (info.get("action_mask"), lanes & info.get("_action_mask", True)),
        ]
        if isinstance(self._asked, SyncVectorEnv | AsyncVectorEnv):
            sources.append((np.fromiter(self._asked.call("action_masks"), object), live))
        elif self._asked is not None:
            sources.append((self._asked.action_masks(), live))
        for given, some in sources:
            if given is None or not actions.has_flat_mask:
                continue
            if isinstance(given, tuple):  # an observation's, with an array for each coordinate
                given = np.hstack(given)
            masks[some] &= actions.flat_rows(np.asarray(given)[some])
        return masks

    def _in_form_of(self, info: Any, lanes: Lanes) -> Any:
        """Returns the masks in the convention of the inner `info["action_mask"]`."""
        given = None if self._actions.count else LaneInfo(info, int(lanes.argmax())).get("action_mask")
        if not self._actions.is_for_sample(given):
            return self.action_masks()
        if not self._actions.commits:
            return info["action_mask"]
        if isinstance(self.single_action_space, spaces.Dict):
            commits = {"commit": self.action_masks(), "_commit": lanes.copy()}
            return {"action": info["action_mask"], "_action": lanes.copy(), **commits}
        shown = [self._actions.in_form_of(given, mask) for mask in self.action_masks()]
        return np.fromiter(shown, object) if isinstance(shown[0], tuple) else np.array(shown)


class _LaneStep(LaneInfo):
    """A `StepInfo` that is taken only as far as it is read."""

    def __init__(self, info: Mapping[str, Any], lane: int, rewards: Any, actions: Any) -> None:
        self._info, self._lane, self._rewards, self._actions = info, lane, rewards, actions

    def __getitem__(self, key: str) -> Any:
        if key in self._info:
            return super().__getitem__(key)
        return step_info({}, self._rewards[self._lane], self._actions[self._lane])[key]


def _owner_of_masks(env: Any) -> Any:
    """Returns the vector environment or wrapper to ask for `action_masks`, or None if there is none."""
    for layer in _inner.layers(env):
        if isinstance(layer, SyncVectorEnv | AsyncVectorEnv):
            return layer if all(layer.call("has_wrapper_attr", "action_masks")) else None
        if hasattr(layer, "action_masks"):
            return layer
    return None

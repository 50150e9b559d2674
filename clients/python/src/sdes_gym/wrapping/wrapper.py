"""A specification over any Gymnasium environment."""

from __future__ import annotations

import copy
import logging
import math
import operator
import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym.errors import MaskedActionError, ProblemError, RequestError, ResetNeededError
from sdes_gym.estimate import Estimate, Sampling, Tally
from sdes_gym.reasons import Explanation
from sdes_gym.supervisor import Score
from sdes_gym.wrapping import _episodes, _inner, _plant, _policies
from sdes_gym.wrapping._actions import Actions
from sdes_gym.wrapping._coin import Coin
from sdes_gym.wrapping._labels import Labels, step_info
from sdes_gym.wrapping._monitor import COMMIT, LAST, START
from sdes_gym.wrapping._plant import NoTableError
from sdes_gym.wrapping._rules import MASKED_COMMIT, PATIENCE, Rules, SpecOptions, split_formula
from sdes_gym.wrapping._tables import Table
from sdes_gym.wrapping.results import Solved, TablePolicy
from sdes_gym.wrapping.vector import VectorSpecWrapper

Step = tuple[dict[str, Any], float, bool, bool, dict[str, Any]]


class SpecWrapper(gym.Wrapper[dict[str, Any], Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts an LTL formula or a HOA automaton over an environment, and gives the rewards of their product.

    An observation is `{"observation": the inner one, "monitor": the monitor's state}`. `info` gains `action_mask`,
    `discount`, `inner_reward` and `cost`, which is 1 for a violation; `violated` then names the conjunct.
    The inner environment's own `cost` stays as `inner_cost`.
    When the inner episode terminates, its last labels hold for ever, which settles the specification.

    Where the monitor must guess, as for `FG p`, there is a commit, which moves the monitor alone. For Discrete actions
    it is one more action, `commit_action`. A Box, MultiDiscrete or MultiBinary action becomes flat and gains a last
    coordinate, which commits when it is above 0 and the mask allows it. Any other becomes
    `{"action": ..., "commit": 0 or 1}`.

    The `sdes` binary translates the formula once, and a step is a look-up in a table. A monitor too large for that is
    built as it is met. A label that the formula needs and that has not occurred after 1,000 steps gets a warning.

    `reset(options={"spec": formula})` changes the formula, for scores and `train` too, until the next such reset.
    The actions stay, so a formula with a commit needs a wrapper that was made with one. The space of "monitor" follows
    the formula. With `monitor="progress"` and `propositions` no space changes: the observation then has "progress" and
    "lose" for no label and for each label, "distance" (see `Automaton`), and under `within` "steps_left". At most one
    of the formula's labels may then hold at a time, and "monitor" is a number from 0 to 1 that tells states apart.

    Args:
        env: Any environment. A vector environment gives a `VectorSpecWrapper`.
        spec: The formula, unless `automaton` or `violations` names a HOA file.
        labels: `labels(observation, info)` returns the set of labels that hold, or a dict from labels to Booleans.
            It may read the step's `info["inner_reward"]` and `info["inner_action"]`, which a reset has as 0 and None.
        options: Any of these.
            `k`: The bound, by default 10, or "inf".
            `within`: The steps of an episode. `k` then defaults to "inf", and an inner reward's `gamma` to 1.
            `automaton`, `violations`: The path or text of a HOA automaton of the good or the bad behaviours.
            `propositions`: All labels. The atoms are then checked at once, and `Goal` is not read as `G oal`.
            `monitor`: "index" observes its state as a Discrete, and "features" its counters as a Box. That is the
            default where the monitor is too large to number. "progress" is described above.
            `reward`: "inner" gives the environment's own, with the discount `gamma` (0.99).
            `risk`: The budget of `solve` and `evaluate`, with `reward="inner"`.
            `events`: A name for each action, for files and the atom `@e`. The action named None enables no event.
            `uncontrollable`: The events that no action can stop. The inner `info["event"]` names the one that occurred.
            `gamma`, `gamma_acc`, `penalty`, `absorb`, `learner_gamma`, `fixed_info`, `on_masked`: As in `EnvOptions`.
            Only a masked commit is checked.

    Example:
        >>> import gymnasium as gym
        >>> import sdes_gym
        >>> def labels(cell, info):
        ...     return {"goal": cell == 15, "hole": cell in (5, 7, 11, 12)}
        >>> env = sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), "!hole U goal", labels, k="inf")
        >>> observation, info = env.reset(seed=0)
        >>> observation["observation"], round(env.solve().probability, 4)
        (0, 0.8235)
    """

    observation_space: spaces.Space[Any]  # follows the formula

    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> SpecWrapper:
        if isinstance(env, gym.vector.VectorEnv):
            return VectorSpecWrapper(env, *arguments, **options)  # type: ignore[return-value]
        return super().__new__(cls)

    def __init__(
        self,
        env: gym.Env[Any, Any],
        spec: str | None = None,
        labels: Labels | None = None,
        **options: Unpack[SpecOptions],
    ) -> None:
        if not isinstance(env, gym.Env):
            raise TypeError(
                f'SpecWrapper wraps an environment such as gymnasium.make("FrozenLake-v1"), not {env!r:.80}'
            )
        gym.Wrapper.__init__(self, env)
        rules = Rules(spec, labels, env.action_space, options)
        gym.utils.RecordConstructorArgs.__init__(
            self, spec=spec, labels=rules.labels, _disable_deepcopy=True, **options
        )
        self._arguments: dict[str, Any] = {"spec": spec, "labels": rules.labels, **options}
        self._follow(rules)
        self._actions = actions = Actions(env.action_space, int(self._monitor.commit))
        self._count = actions.count  # of the inner actions, or 0 unless they are Discrete
        self.commit_action = actions.first + actions.count if actions.commits and actions.count else None
        """The commit, if the actions are Discrete and the monitor has one."""
        if actions.commits:
            self.action_space = actions.space
        self._asks_mask = env.has_wrapper_attr("action_masks")
        shown = env.observation_space
        self._masks_elsewhere = self._asks_mask or (isinstance(shown, spaces.Dict) and "action_mask" in shown.spaces)
        self._fixed = {"violated": ""} if options.get("fixed_info") else {}
        _inner.warn_of_layers(env, rules)
        self._unusual = _inner.ADDED if self._count else _inner.ADDED | {"action_mask"}  # keys that need translating
        self._limit_noted = False
        self._allowed: NDArray[np.int8] | None = None
        self._state: int | None = None
        self._unmasked = [actions.with_commits(actions.flat(None), possible) for possible in (0, 1)]
        self._steps = 0
        self._coin = Coin()

    @property
    def monitor_name(self) -> str:
        """The monitor's present state in words."""
        state = self._present()
        return self._monitor.names[state] if state >= 0 else "unsafe"

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        spec, options = split_formula(options)
        if spec is not None:
            self._change_formula(spec)
        self._state = None
        self._observation, self._info = self.env.reset(seed=seed, options=options)
        if seed is not None and self._rules.learner_gamma:
            self._coin = Coin(seed)
        self._letter = self._rules.letter(self._observation, step_info(self._info))
        self._state = self._monitor.step(START, self._letter)
        # Whether a violation has had its cost; and whether the last step was a commit, or ended the inner episode.
        self._reported = self._committed = self._stopped = False
        self._read_mask()
        return self._rules.view.one(self._observation, self._state), self._inform(self._state, 1.0, 0.0)

    def step(self, action: Any) -> Step:
        state, rules, monitor = self._state or self._present(), self._rules, self._monitor
        if state < 0 and not rules.absorb:  # the first labels have violated it
            self._stand_still()
            return self._arrive(state)
        if self._actions.commits:
            commits, action = self._split(action, state)
            if commits:
                return self._commit(state)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._observation, self._info, self._allowed, reward = observation, info, None, float(reward)
        self._steps += 1
        self._letter = letter = rules.letter(observation, step_info(info, reward, action))
        if self._masks_elsewhere or "action_mask" in info:
            self._read_mask()
        if self._steps == PATIENCE:
            rules.warn_of_missing_labels(f"in {PATIENCE} steps")
        if state < 0:
            return self._arrive(state, 0.0, terminated, truncated)
        if rules.event_bits:
            letter |= rules.event_bits.get(rules.event(action, info) or "", 0)
        state = monitor.step(state, letter)
        if terminated:
            violated = monitor.settle(state, self._letter) if state >= 0 else None
            return self._arrive(state if violated is None else -1, reward, True, truncated, violated)
        has_extras = rules.learner_gamma or self._fixed or (info and not self._unusual.isdisjoint(info))
        if state < 0 or has_extras:
            return self._arrive(state, reward, False, truncated)
        # What `_arrive` does for nearly every step, without the calls that take a third of the wrapper's time.
        paid, earns, discount, ends = monitor.payoffs[monitor.arrivals[state]]
        self._state, self._committed, self._stopped = state, False, False
        mask = self._unmasked[monitor.commits[state] >= 0].copy() if self._allowed is None else self._mask(state)
        info = {**info, "action_mask": mask, "discount": discount, "inner_reward": reward, "cost": 0.0}
        paid = paid + earns * reward if earns else paid
        return rules.view.one(observation, state), paid, ends, bool(truncated and not ends), info

    def action_masks(self) -> NDArray[np.int8]:
        """Returns the inner mask, flat as sb3-contrib has it, and then the commit.

        An action must be allowed by `info["action_mask"]`, the inner `action_masks()` and the observation's
        `"action_mask"`, as far as they exist. Other actions than Discrete, MultiDiscrete and MultiBinary count as one.
        In `info`, a mask for `Space.sample` keeps that form.
        """
        return self._mask(self._present())

    def solve(self) -> Solved:
        """Finds an optimal policy from the inner environment's table `P`, within its masks.

        With `reward="inner"` it earns the most among the safest. The only time limit is `within`.

        The table must be trustworthy. Labels depend on the observation, reward and action alone, and masks on the
        observation. No wrapper in between changes observations or actions, and `initial_state_distrib` gives a random
        start. A thousand trial steps must agree with it; they leave the environment as it was.
        """
        table = self._exactly("solve")
        self._note_time_limit(self._rules.within)
        return table.solve()

    def explain(self, state: Hashable | None = None, event: Hashable | None = None) -> Explanation:
        """Says from the table `P` why the start is not winning, or why an action is not taken at an observation."""
        return self._exactly("explain").explain(state, event)

    def evaluate(
        self,
        policy: Any,
        *,
        batched: bool = False,
        horizon: int | None = None,
        within: int | None = None,
        **sampling: Unpack[Sampling],
    ) -> Score | Any:
        """Returns a policy's exact `Score` if `solve` would work, and otherwise what `estimate` does.

        Args:
            policy: A callable `policy(observation, action_mask) -> action`, a Stable-Baselines3 model, a `Stochastic`
                of either, a result of `solve` or `train`, or the path of a supervisor file.
            batched: The callable takes many observations and masks at once.
            horizon: Makes the probabilities those of no violation within this many steps.
            within: Scores episodes of this many steps, whose last labels hold for ever. A callable sees no clock.
            sampling: For `estimate`.
        """
        tally, own = self._tally(horizon, within, sampling), self._as_made_for(policy)
        if own is not self:
            return own.evaluate(policy, batched=batched, horizon=horizon, within=tally.within or None, **sampling)
        cut = {"within": within} if within and not self._rules.within else {}
        table = self._table_if_any(cut=bool(cut))
        if table is None:
            return self.estimate(policy, batched=batched, horizon=horizon, within=within, **sampling)
        self._note_time_limit(tally.within or horizon)
        return table.evaluate(self._policy(policy), batched, horizon=horizon, **cut)

    def estimate(
        self,
        policy: Any,
        *,
        batched: bool = False,
        horizon: int | None = None,
        within: int | None = None,
        **sampling: Unpack[Sampling],
    ) -> Estimate:
        """Runs a policy on this environment, which must be reset afterwards, by default for 1,000 episodes.

        Unless it is given, the horizon is `within`, or 1,000 steps, or the environment's time limit if that is shorter.
        A policy with a `reset` method, or a recurrent model, keeps its memory through each episode.
        """
        own = self._as_made_for(policy)
        return own._estimate(
            own, policy, batched, horizon, self._tally(horizon, within, sampling).within or None, **sampling
        )

    def read_policy(self, path: str | os.PathLike[str]) -> TablePolicy:
        """Returns the policy in a supervisor file that `train` made for this environment and specification."""
        return _policies.read_policy(os.fspath(path), Path(path).read_bytes(), self._rules)

    def close(self) -> None:
        if self._steps:
            self._rules.warn_of_missing_labels(f"in {self._steps} steps")
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_table": None}

    def _change_formula(self, spec: str) -> None:
        # The commit is an action of its own, so it serves for any number in a row.
        self._follow(self._rules.with_formula(spec, math.inf if self._actions.commits else 0))

    def _follow(self, rules: Rules) -> None:
        if not (rules.replaced and rules.view.is_fixed):
            self.observation_space = spaces.Dict(observation=self.env.observation_space, **rules.view.spaces())
        self._rules, self._monitor = rules, rules.monitor
        self._table: Table | None = None

    def _present(self) -> int:
        if self._state is None:
            raise ResetNeededError("call reset() first")
        return self._state

    def _estimate(
        self,
        outermost: gym.Env[Any, Any],
        policy: Any,
        batched: bool,
        horizon: int | None = None,
        within: int | None = None,
        **sampling: Unpack[Sampling],
    ) -> Estimate:
        tally, rules, policy = self._tally(horizon, within, sampling), self._rules, self._policy(policy)
        learner_gamma, rules.learner_gamma = rules.learner_gamma, 0.0  # its terminations are not the plant's
        try:
            _episodes.sample(outermost, self._standing, policy, batched, tally)
        finally:
            rules.learner_gamma, self._state = learner_gamma, None
        rules.warn_of_missing_labels(f"in {tally.episodes} episodes")
        can_be_won = self._monitor.can_be_won(rules.within)
        return tally.estimate(acceptance=self._monitor.acceptance, rewards=True, can_be_won=can_be_won)

    def _with(self, **changes: Any) -> SpecWrapper:
        """Returns a wrapper of the same environment and discount, with those of the changes that are not None."""
        given = {name: value for name, value in changes.items() if value is not None}
        if not given:
            return self
        options: Any = self._arguments | ({"gamma": self._rules.gamma} if self._rules.inner else {}) | given
        changed = SpecWrapper(self.env, **options | {"within": options.get("within") or None})
        if self._rules.replaced:
            changed._change_formula(self._monitor.source[2].decode())
        return changed

    def _as_made_for(self, policy: Any) -> SpecWrapper:
        """Returns this wrapper with or without a clock, as a result of `solve` or `train` has it."""
        k, within = _policies.made_with(policy) or (self._rules.k, self._rules.within)
        return self if within == self._rules.within else self._with(k="inf" if k < 0 else k, within=within)

    def _tally(self, horizon: int | None, within: int | None, sampling: Sampling) -> Tally:
        own = self._rules.within
        if own and within not in (None, own):
            raise RequestError(f"this wrapper's clock counts {own} steps, so it has no score within {within}")
        return Tally(horizon, within=own or within, **sampling)

    def _note_time_limit(self, steps: int | None) -> None:
        """Says once that an exact result over so many steps, or for ever, leaves the inner time limit out."""
        limit = _inner.time_limit(self.env)
        if limit is None or (steps and steps <= limit) or self._rules.within or self._limit_noted:
            return
        self._limit_noted = True
        logging.getLogger("sdes_gym").warning(
            "this exact result leaves out the environment's time limit of %d steps; within=%d counts it", limit, limit
        )

    def _standing(self, *, cut: bool = False) -> _episodes.Standing:
        """With `cut`, the last labels hold for ever."""
        state, monitor = self._present(), self._monitor
        if state < 0 or (cut and monitor.settle(state, self._letter) is not None):
            return _episodes.Standing(violated=True, committed=self._committed)
        won = cut or self._stopped or monitor.met[state]
        return _episodes.Standing(False, won, monitor.accepting[state], self._committed)

    def _split(self, action: Any, state: int) -> tuple[bool, Any]:
        if self._count:
            return operator.index(action) == self.commit_action, action
        commits, action = self._actions.split(action)
        return bool(commits > 0) and state >= 0 and self._monitor.commits[state] >= 0, action

    def _commit(self, state: int) -> Step:
        self._stand_still()
        if state >= 0 and self._monitor.commits[state] >= 0:
            return self._arrive(self._monitor.commits[state], commit=True)
        if not self._rules.masked_is_unsafe:
            raise MaskedActionError(f"action {self.commit_action} is {MASKED_COMMIT}")
        return self._arrive(-1, violated=MASKED_COMMIT)

    def _stand_still(self) -> None:
        """Prepares a step that the inner environment does not take. Gymnasium wants no data returned twice."""
        self._observation = copy.deepcopy(self._observation)
        self._info = info = {key: copy.copy(value) for key, value in self._info.items() if key != "episode"}
        if "cost" in info:
            info["cost"] = 0.0 * info["cost"]
        if self._fixed and "event" in info:
            info["event"] = "" if isinstance(info["event"], str) else -1
        else:
            info.pop("event", None)

    def _read_mask(self) -> None:
        self._allowed = self._actions.read(self.env if self._asks_mask else None, self._observation, self._info)

    def _mask(self, state: int) -> NDArray[np.int8]:
        possible = state >= 0 and self._monitor.commits[state] >= 0
        if self._allowed is None:
            return self._unmasked[possible].copy()
        return self._actions.with_commits(self._allowed, possible).copy()

    def _inform(self, state: int, discount: float, inner_reward: float) -> dict[str, Any]:
        info, mask = self._info, self._mask(state)
        if not _inner.ADDED.isdisjoint(info):
            info = _inner.keep_own(info)
        if not self._count and "action_mask" in info:
            mask = self._actions.in_form_of(info["action_mask"], mask)
        info = {**info, "action_mask": mask, "discount": discount, "inner_reward": inner_reward, "cost": 0.0}
        return info | self._fixed if self._fixed else info

    def _arrive(
        self,
        state: int,
        inner_reward: float = 0.0,
        stopped: bool = False,
        truncated: bool = False,
        violated: str | None = None,
        commit: bool = False,
    ) -> Step:
        rules, self._state, self._committed, self._stopped = self._rules, state, commit, stopped
        arrival = COMMIT if commit else rules.arrival(state)
        reward, earns, discount, terminated = self._monitor.payoffs[arrival | LAST if stopped else arrival]
        if earns:
            reward += earns * inner_reward
        if rules.learner_gamma:
            discount = self._coin.fix(
                discount, rules.learner_gamma, moved=not (commit or self._reported), ends=terminated
            )
            terminated = not discount
        info = self._inform(state, discount, inner_reward)
        if state < 0 and not self._reported:
            info["cost"], info["violated"], self._reported = 1.0, violated or self._monitor.violated(state), True
        return rules.view.one(self._observation, state), reward, terminated, bool(truncated and not terminated), info

    def _tabulated(self, *, cut: bool = False) -> Table:
        """The table and the labels are read every time, since a curriculum may have changed them."""
        plant = _plant.read(self.env, self._rules)
        if self._table is None or self._table.plant != plant:
            self._table = Table(plant, self._rules, self.observation_space, self._actions.commits)
        self._table.warn(cut=cut)
        return self._table

    def _table_if_any(self, *, cut: bool = False) -> Table | None:
        try:
            return self._tabulated(cut=cut)
        except NoTableError as reason:
            if hasattr(self.unwrapped, "P"):
                logging.getLogger("sdes_gym").warning("this score is sampled, since %s", reason)
            return None

    def _exactly(self, verb: str) -> Table:
        try:
            return self._tabulated()
        except NoTableError as why:
            raise ProblemError(f"cannot {verb} exactly: {why}; sdes_gym.train learns, and evaluate samples") from None

    def _policy(self, policy: Any) -> Any:
        return _policies.askable(policy, self._rules)

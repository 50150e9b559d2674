"""Lanes that step in this process, by looking each step up in rows that the server has made."""

from __future__ import annotations

import functools
import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _wire
from sdes_gym._lanes import Lanes, Outcome
from sdes_gym._model import read_rows
from sdes_gym._random import LaneRandom
from sdes_gym.errors import MaskedActionError, ResetNeededError
from sdes_gym.problem import Problem
from sdes_gym.session import Batch, Counts, Extra, choose

# A call for this many states costs little more than one for a single state, and neighbours have close numbers.
_PAGE_STATES = 64
# With a dozen outcomes a state, these keep about 800 MB of pages and 300 MB of rows at the most.
_KEPT_PAGES, _KEPT_STATES = 2**14, 2**16
_MASKED = -1  # the protocol's action for all that a mask lacks
_COLUMNS = "actions thresholds rates reward_rates targets events rewards discounts terminated costs violated".split()  # noqa: SIM905
_OUTCOME = np.dtype(
    list(zip(Outcome._fields, ("i4", "i4", "f8", "f8", "?", "?", "?", "f8", "f8", "i4"), strict=True)),
)
_FIELD_OF_EXTRA = {"costs": "cost", "durations": "duration", "violated": "violated"}


class _Row(NamedTuple):
    """What one action does in one state. It has no thresholds if it takes no random number."""

    thresholds: list[int]
    outcomes: list[Outcome]
    rate: float
    reward_rates: list[float]


class _State(NamedTuple):
    rows: dict[int, _Row]
    mask: NDArray[np.int8]
    idle: Outcome  # what a lane reports here when it has not stepped


class _Table:
    """The rows of the states that have been met. A copy begins empty."""

    def __init__(self, problem: Problem, lanes: int, options: Any) -> None:
        self._arguments = problem, lanes, options

        @functools.lru_cache(_KEPT_PAGES)
        def page(number: int) -> tuple[list[int], NDArray[Any], float]:
            states = range(problem.num_states)[number * _PAGE_STATES :][:_PAGE_STATES]
            columns, decay = read_rows(problem, options, states, lanes=lanes)
            starts = np.searchsorted(columns["states"], range(states.start, states.stop + 1)).tolist()
            return starts, np.rec.fromarrays([columns[name] for name in _COLUMNS]).view(np.ndarray), decay

        @functools.lru_cache(_KEPT_STATES)
        def state(index: int) -> _State:
            number, at = divmod(index, _PAGE_STATES)
            starts, outcomes, _ = page(number)
            return _unpack(index, outcomes[starts[at] : starts[at + 1]].tolist(), problem.num_actions)

        self.state = state
        # This first call lets the server refuse the options, or to disclose the plant.
        _, _, self.decay = page(problem.initial_state // _PAGE_STATES)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Table, self._arguments


def _unpack(index: int, outcomes: list[tuple[Any, ...]], actions: int) -> _State:
    rows: dict[int, _Row] = {}
    for action, threshold, rate, reward_rate, target, event, reward, discount, ends, cost, violated in outcomes:
        row = rows.get(action) or rows.setdefault(action, _Row([], [], rate, []))
        if event >= 0:
            row.thresholds.append(threshold)
        row.outcomes.append(
            Outcome(target, event, reward, discount, ends, False, action == _MASKED, cost, 0.0, violated)
        )
        row.reward_rates.append(reward_rate)
    mask = np.zeros(actions, np.int8)
    mask[[action for action in rows if action != _MASKED]] = 1
    return _State(rows, mask, Outcome(index))


class _Lane:
    """One episode after another. It draws its random numbers in the order of a served lane."""

    random: LaneRandom
    here: _State
    last: Outcome

    def __init__(self, table: _Table, max_steps: int, learner_gamma: float | None) -> None:
        self._table, self._max_steps, self._learner_gamma = table, max_steps, learner_gamma
        self.steps = self.episodes = self.violations = 0
        self.ended = True

    def begin(self, state: int) -> None:
        self.here = self._table.state(state)
        self.last, self.ended = self.here.idle, False
        self._last_step = self.steps + self._max_steps  # without a limit, one that has passed
        self.episodes += 1

    def step(self, row: _Row) -> Outcome:
        thresholds, outcomes, rate, reward_rates = row
        drawn = bisect_left(thresholds, self.random.word()) if thresholds else 0
        outcome = outcomes[drawn]
        self.here = self._table.state(outcome.state)
        self.steps += 1
        if outcome.cost:
            self.violations += 1
        if rate:
            outcome = self._last_for(self.random.exponential() / rate, outcome, reward_rates[drawn])
        if self._learner_gamma and not outcome.terminated:
            ends = self.random.uniform() >= outcome.discount / self._learner_gamma
            outcome = outcome._replace(terminated=ends, discount=0.0 if ends else float(self._learner_gamma))
        if self.steps == self._last_step and not outcome.terminated:
            outcome = outcome._replace(truncated=True)
        self.last, self.ended = outcome, outcome.terminated or outcome.truncated
        return outcome

    def _last_for(self, duration: float, outcome: Outcome, reward_rate: float) -> Outcome:
        decay = self._table.decay
        weight, length = math.exp(-decay * duration), -math.expm1(-decay * duration) / decay if decay else duration
        reward = weight * outcome.reward + length * reward_rate
        return outcome._replace(duration=duration, reward=reward, discount=weight * outcome.discount)


class InProcessLanes(Lanes):
    """It keeps no session. Its episodes survive a fork, a copy and the loss of the server."""

    def _open(self) -> None:
        options, self._session = self._options, None
        table = _Table(self.problem, self.count, options)
        self._lanes = [_Lane(table, options["max_steps"], options.get("learner_gamma")) for _ in range(self.count)]
        self._begun = self._running = False
        self._outcomes: NDArray[Any] | None = None  # of all lanes, once they have been asked for

    @property
    def latest(self) -> Batch:
        outcomes, none = self._all_outcomes(), np.empty(0, np.int32)
        states = np.array([lane.here.idle.state for lane in self._lanes], np.int32)
        masks = np.array([lane.here.mask for lane in self._lanes])
        between = [outcomes[name] for name in ("event", "reward", "discount", "terminated", "truncated", "masked")]
        return Batch._make([states, *between, masks, outcomes["state"], none, self.counts])

    @property
    def counts(self) -> Counts:
        each = [(lane.steps, lane.episodes, lane.violations) for lane in self._lanes]
        return Counts._make(map(sum, zip(*each, strict=True)))

    def extra(self, name: Extra) -> NDArray[Any]:
        return self._all_outcomes()[_FIELD_OF_EXTRA[name]]

    def has_episodes(self) -> bool:
        return self._running

    def present(self) -> tuple[int, NDArray[np.int8]]:
        here = self._first().here
        return here.idle.state, here.mask

    def step_one(self, action: int) -> tuple[Outcome, NDArray[np.int8]]:
        lane, self._outcomes = self._lanes[0], None
        return lane.step(self._row(0, action)), lane.here.mask

    def step(self, actions: NDArray[Any]) -> Batch:
        autoreset = self._options["autoreset"]
        restarts = self._running and autoreset == "next-step"
        # A refusal must come before any lane has changed.
        rows = [
            None if restarts and lane.ended else self._row(i, action)
            for i, (lane, action) in enumerate(zip(self._lanes, actions.tolist(), strict=True))
        ]
        self._outcomes = None
        for lane, row in zip(self._lanes, rows, strict=True):
            outcome = None if row is None else lane.step(row)
            if outcome is None or (lane.ended and autoreset == "same-step"):
                lane.begin(self._start(lane, None))
                lane.last = outcome or lane.last
        return self.latest

    def close(self) -> None:
        self._running = False

    def _reset(self, lanes: NDArray[np.intp] | None, seeds: Any, start: Any, states: NDArray[Any] | None) -> None:
        if start is not None or states is not None:
            self._check_starts(lanes, start, states)
        for n, i in enumerate(range(self.count) if lanes is None else lanes):
            lane = self._lanes[i]
            if seeds is not None:
                lane.random = LaneRandom(int(seeds[n]))
            lane.begin(self._start(lane, start) if states is None else int(states[n]))
        for lane in self._lanes:
            lane.last = lane.here.idle
        self._begun, self._running, self._outcomes = True, True, None

    def _check_starts(self, lanes: NDArray[np.intp] | None, start: Any, states: NDArray[Any] | None) -> None:
        """Lets the plain cases pass, and has the server judge any other."""
        safe = range(0 if self._options.get("access") == "episodic" else self.problem.unsafe_state)
        if states is None:
            plain = start == "initial" or (start == "random" and len(safe) > 0)
        else:
            plain = start is None and all(state in safe for state in _wire.int32s(states, "states").tolist())
        if not plain:
            with self.problem.open(self.count, **self._options) as session:
                session.reset(lanes, start=start, states=states)

    def _start(self, lane: _Lane, start: str | None) -> int:
        if (start or self._options.get("start")) == "random":
            return lane.random.word() * self.problem.unsafe_state >> 64
        return self.problem.initial_state

    def _row(self, i: int, action: int) -> _Row:
        lane = self._lanes[i]
        if not self._running:
            raise ResetNeededError("the environment is closed" if self._begun else "call reset() first")
        if lane.ended:
            raise ResetNeededError(f"lane {i}: the episode has ended, so it needs a reset")
        row = lane.here.rows.get(action) or lane.here.rows.get(_MASKED)
        if row is None:
            state, allowed = lane.here.idle.state, list(lane.here.rows)
            raise MaskedActionError(f"lane {i}: action {action} is masked in state {state}, which allows {allowed}")
        return row

    def _first(self) -> _Lane:
        if not self._begun:
            raise ResetNeededError("call reset() first")
        return self._lanes[0]

    def _all_outcomes(self) -> NDArray[Any]:
        if self._outcomes is None:
            self._first()
            self._outcomes = np.array([lane.last for lane in self._lanes], _OUTCOME)
        return self._outcomes

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__


def lanes_for(options: Mapping[str, Any]) -> type[Lanes]:
    return choose("in_process", options.get("in_process"), {None: Lanes, False: Lanes, True: InProcessLanes})

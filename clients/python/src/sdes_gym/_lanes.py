"""What the single and the vector environment share."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _pictures
from sdes_gym._observations import Observation
from sdes_gym.client import ProblemSource, ServerOptions, load
from sdes_gym.errors import RequestError, ResetNeededError, SdesError
from sdes_gym.session import Batch, Counts, Dynamics, Extra, Session, choose

DEFAULT_EPISODE_STEPS = 1000
RENDER_MODES = ["ansi", "human", "rgb_array"]


class EnvOptions(ServerOptions, Dynamics, total=False):
    """The options of every environment, beside the server and the overrides.

    Attributes:
        observation: "index" is the state's number. "features" is a Box of the plant's variables and the monitor's
            counters, each scaled to [0, 1]. "dict" has those as `observations`, with `action_mask`.
        start: "initial", or "random" for a uniform draw over the safe states.
        access: "episodic" makes the server refuse every start but the initial state.
        on_masked: A masked action ends the episode as a violation. "raise" raises instead, and changes nothing.
        reward: "spec" gives the specification's rewards although the problem has an objective.
        gamma: With `gamma_acc` and `penalty`, the numbers of "What a step pays" in docs/protocol.md.
        learner_gamma: A library's one fixed discount. A step then terminates with probability
            1 - discount / learner_gamma, which gives that library the same values.
        absorb: Goes on in the unsafe state, with reward (1 - gamma_acc) * penalty and discount gamma_acc (0.9), which
            has the same value. Under acceptance that reward is 0, and a won state goes on too.
        fixed_info: `info` has `violated` at every step, empty without a violation. Minari's
            `DataCollector(record_infos=True)` needs such fixed keys.
        on_the_fly: With features the server keeps no states, and `info["state"]` is only 1 for safe and 0 for unsafe.
            With "index" it numbers them as they are met, so its memory grows. Those numbers belong to one loaded
            `Problem` in one process, so make all environments from the same one. A copy must be reset.
    """

    observation: Observation
    on_masked: Literal["unsafe", "raise"]
    reward: Literal["spec", "objective"]
    fixed_info: bool
    in_process: bool


class Outcome(NamedTuple):
    """One lane's part of a batch. The defaults are those of a lane that has not stepped."""

    state: int
    event: int = -1
    reward: float = 0.0
    discount: float = 1.0
    terminated: bool = False
    truncated: bool = False
    masked: bool = False
    cost: float = 0.0
    duration: float = 0.0
    violated: int = -1


class Lanes:
    """A session that can be copied, and that a reset reopens once it is lost.

    Attributes:
        objective: Whether the rewards are the objective's.
        fixed_info: Whether `info` has `violated` at every step.
        render_modes: Those that the problem has.
    """

    # An environment that an earlier version pickled lacks these.
    objective = fixed_info = False
    _grid: _pictures.Grid | None = None

    def __init__(
        self,
        source: ProblemSource,
        count: int,
        max_episode_steps: int | None,
        autoreset: str | None,
        render_mode: str | None,
        options: Mapping[str, Any],
    ) -> None:
        refuse_unknown("option", options, [*EnvOptions.__annotations__])
        if max_episode_steps is not None and max_episode_steps != -1 and max_episode_steps < 1:
            raise RequestError(f"max_episode_steps must be at least 1, or None for no limit, not {max_episode_steps}")
        self.count, self.fixed_info = count, bool(options.get("fixed_info"))
        choose("render_mode", render_mode, dict.fromkeys([None, *RENDER_MODES]))
        self._options: Any = _pick(options, Dynamics) | {
            "autoreset": autoreset,
            "max_steps": max(max_episode_steps or 0, 0),
            "masked_is_unsafe": choose(
                "on_masked", options.get("on_masked", "unsafe"), {"unsafe": True, "raise": False}
            ),
        }
        self.problem = problem = load(source, **_pick(options, ServerOptions))
        self.observer = problem._observer(options.get("observation", "index"))
        self.objective = problem._pays_objective(options.get("reward"))
        self._options |= {
            "objective": self.objective,
            "features": self.observer.live,
            "violated": bool(problem.conjuncts),
        }
        self.render_modes = [mode for mode in RENDER_MODES if mode != "rgb_array" or _pictures.axes(problem)]
        self._grid = _pictures.Grid(problem) if render_mode == "rgb_array" else None
        self._open()

    def _open(self) -> None:
        self._latest: Batch | None = None
        self._saved: bytes | None = None
        self._earlier = Counts()
        self._session: Session | None = self.problem.open(self.count, **self._options)

    @property
    def latest(self) -> Batch:
        if self._latest is None:
            raise ResetNeededError("call reset() first")
        return self._latest

    @property
    def counts(self) -> Counts:
        present = self._session.counts if self._session else Counts()
        return Counts._make(a + b for a, b in zip(self._earlier, present, strict=True))

    def present(self) -> tuple[int, NDArray[np.int8]]:
        """Returns a lone lane's state, and its mask, which must not be changed."""
        return self.latest.states.item(), self.latest.masks[0]

    def features(self, name: Extra = "features") -> NDArray[np.float32] | None:
        """Returns the last batch's own features, if the observations need them."""
        return self.extra(name) if self.observer.live else None

    def extra(self, name: Extra) -> NDArray[Any]:
        if self._saved is not None:
            self._reopen()
        assert self._session is not None
        return self._session.extra(name)

    def violations(self) -> NDArray[np.object_] | None:
        """Returns the conjunct that each lane's last step violated, or None if no lane's did."""
        if not self.problem.conjuncts or (indices := self.extra("violated")).max() < 0:
            return None
        return np.array([*self.problem.conjuncts, None], object).take(indices)

    def has_episodes(self) -> bool:
        """Says whether the lanes' random numbers, which the first reset seeded, are still there."""
        return self._latest is not None and (self._saved is not None or bool(self._session and self._session.alive))

    def reset(self, lanes: NDArray[np.intp] | None, seeds: Any, options: Mapping[str, Any]) -> None:
        refuse_unknown("option of reset", options, ["state", "start"])
        states = options.get("state")
        if states is not None:
            states = np.full(self.count, states) if np.ndim(states) == 0 else np.asarray(states)
            if states.shape != (self.count,):
                raise RequestError(f"state must be one state, or one for each of {self.count} lanes")
            states = states if lanes is None else states[lanes]
        if lanes is not None and not self.has_episodes():
            raise ResetNeededError("no episodes are running, so reset all lanes")
        self._reset(lanes, seeds, options.get("start"), states)

    def _reset(self, lanes: NDArray[np.intp] | None, seeds: Any, start: Any, states: NDArray[Any] | None) -> None:
        if self._session is None or not self._session.alive:
            self._reopen()
        assert self._session is not None
        self._latest = self._session.reset(lanes, start=start, states=states, seeds=seeds)

    def step(self, actions: NDArray[Any]) -> Batch:
        if self._saved is not None:
            self._reopen()
        if self._session is None or self._latest is None:
            raise ResetNeededError("call reset() first")
        self._latest = self._session.step(actions)
        return self._latest

    def step_one(self, action: int) -> tuple[Outcome, NDArray[np.int8]]:
        """Steps a lone lane, and also returns its new mask."""
        batch = self.step(np.array([action], np.int32))
        state = batch.states.item()
        return Outcome(
            state,
            batch.events.item(),
            batch.rewards.item(),
            batch.discounts.item(),
            batch.terminated.item(),
            batch.truncated.item(),
            bool(batch.masked.size and batch.masked.item()),
            self.extra("costs").item() if self.objective else 0.0,
            self.extra("durations").item() if self.problem.per_time else 0.0,
            self.extra("violated").item() if state == self.problem.unsafe_state and self.problem.conjuncts else -1,
        ), batch.masks[0]

    def close(self) -> None:
        self._saved = None
        if self._session is not None:
            self._session.close()

    def render(self) -> list[Any]:
        """Draws each lane, or describes it in a few lines."""
        batch, problem = self.latest, self.problem
        states = batch.states
        if self._grid is not None:
            rows = zip(self.observer.features(states, self.features()), states == problem.unsafe_state, strict=True)
            return [self._grid.draw(None if unsafe else row) for row, unsafe in rows]
        if (live := self.features()) is None:
            names, carried = problem.state_names(states), problem.labels(states)
        else:
            names = [
                ",".join(f"{f.name}={value:g}" for f, value in zip(problem.features, row, strict=True)) for row in live
            ]
            carried = [("?",)] * self.count
        frames, action_names = [], ["none", *problem.events[: problem.num_controllable], "commit"]
        for lane, (name, labels) in enumerate(zip(names, carried, strict=True)):
            event = problem.events[batch.events[lane]] if batch.events[lane] >= 0 else "-"
            actions = [f"{action}:{action_names[action]}" for action in np.flatnonzero(batch.masks[lane])]
            frames.append(
                f"event   {event}\nstate   {batch.states[lane]}: {name}\n"
                f"labels  {' '.join(labels) or '-'}\nactions {' '.join(actions)}\n"
            )
        return frames

    def _reopen(self) -> None:
        session = self.problem.open(self.count, **self._options)
        if self._saved is not None:
            session.restore(self._saved)
        else:
            self._latest = None
        self._earlier, self._session, self._saved = self.counts, session, None

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens its own session when it is first used, and carries on from where this one is now.

        On the fly it must be reset, since the lanes' states have no numbers that hold elsewhere.
        """
        saved = self._saved
        if self.problem.on_the_fly:
            return self.__dict__ | {"_session": None, "_latest": None, "_earlier": self.counts}
        if self._session is not None and self._session.alive and self._latest is not None:
            try:
                saved = self._session.save()
            except SdesError:
                if self._session.alive:
                    raise
        return self.__dict__ | {"_session": None, "_saved": saved, "_earlier": self.counts}


def refuse_unknown(kind: str, given: Mapping[str, Any], known: list[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            advice = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(sorted(known))}"
            raise TypeError(f"unknown {kind} {name!r}: {advice}")


def _pick(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in group.__annotations__}

"""The monitor of a specification that has no plant: a table from the Go translator, through `sdes monitor`."""

from __future__ import annotations

import array
import base64
import collections
import contextlib
import json
import os
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym.errors import ProblemError, RequestError
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.wrapping import _translator

START = 0
"""The state before the first letter."""
UNSAFE, COMMIT, LAST = 3, 5, 8
"""Two kinds of arrival, and the flag of an episode's last step, as Go's internal/payoff has them."""

_shared: weakref.WeakValueDictionary[str, Monitor] = weakref.WeakValueDictionary()
_recent: collections.deque[Monitor] = collections.deque(maxlen=64)  # keeps the formulas that come back shared
_SMALL = 1 << 13  # entries of a table; 64 such monitors take a few MB


def translate(
    kind: str,
    source: str | os.PathLike[str],
    paying: pb.Open,
    k: int,
    within: int,
    propositions: Sequence[str],
    exclusive: bool = False,
    outlook: bool = False,
) -> Monitor:
    """Returns the monitor of a formula or a HOA file. All environments of a process that ask the same share it."""
    if not isinstance(source, str | os.PathLike) or not os.fspath(source).strip():
        raise ProblemError(f"{kind} must be {'a formula' if kind == 'spec' else 'a HOA file'}, not {source!r:.80}")
    name, content = kind, os.fspath(source).encode()
    if kind != "spec" and not content.lstrip().startswith(b"HOA:"):
        name = os.fspath(source)
        try:
            content = Path(source).read_bytes()
        except OSError as error:
            raise ProblemError(f"{kind}: cannot read {name!r}: {error.strerror}", name) from None
    encoded, opening = (base64.b64encode(data).decode() for data in (content, paying.SerializeToString()))
    asked = {"k": k, "within": within, "propositions": sorted(propositions), "exclusive": exclusive, "outlook": outlook}
    request = json.dumps({"kind": kind, "name": name, "content": encoded, "open": opening, **asked})
    monitor = _shared.get(request)
    if monitor is None:
        monitor = _shared[request] = Monitor(request)
        if monitor.whole and len(monitor.table) <= _SMALL:
            _recent.append(monitor)
    unknown = [atom for atom in monitor.atoms if atom not in propositions and not atom.startswith("@")]
    if propositions and unknown:
        raise ProblemError(f"{unknown[0]!r} is not among the propositions {', '.join(propositions)}")
    return monitor


class Monitor:
    """States count from 0, and a negative one is a violation. A letter has bit i set where atom i holds.

    A monitor too large to list asks the translator once for each pair of a state and a letter.

    Attributes:
        whole: Whether all states are listed.
        table: If so, the state after each state and letter. With `exclusive` it has only letters of at most one atom.
        outlook: If it was asked for, the "distance" of each state, and "progress" and "lose" for the table's entries.
        met: For each state, whether every continuation meets the specification, under a bound too.
        commits: For each state, the one after its guess, or a negative number.
        arrivals: For each state, the row of `payoffs` for a step into it.
        payoffs: Rows of a reward, the weight of the environment's own, the discount, and whether the episode ends.
    """

    def __init__(self, request: str) -> None:
        self._request, asked = request, json.loads(request)
        with _translator.lock:
            self._translation: _translator.Translation | None = _translator.Translation()
            answer = self._translation.ask(asked)
        head, self.exclusive = answer["head"], asked["exclusive"]
        self.outlook: dict[str, list[int]] = answer.get("outlook", {})
        if head["refusal"]:
            raise RequestError(head["refusal"])
        self.payoffs = [(float(r["Reward"]), r["Earns"], float(r["Discount"]), r["Ends"]) for r in head["payoffs"]]
        self.arrivals: list[int] = []
        self.spec: str = head["spec"]
        self.atoms: tuple[str, ...] = tuple(head["atoms"] or ())
        self.uses_k: bool = head["uses_k"]
        self.acceptance: bool = head["acceptance"]
        self.commit: bool = head["commit"]
        self._can_be_won: bool = head["can_be_won"]
        self._ranges = np.array(head["ranges"], np.float32)
        self.unsafe_features = self._scaled(head["unsafe"])
        self.names: list[str] = []
        self.accepting: list[bool] = []
        self.won: list[bool] = []
        self.met: list[bool] = []
        self.commits: list[int] = []
        self.features: list[NDArray[np.float32]] = []
        self._violations: list[str] = []
        self._verdicts: dict[tuple[int, int], str | None] = {}
        self._asked: dict[tuple[int, int], int] = {}
        self._table = array.array("i", self._learn(answer).tobytes())
        self.whole = bool(self._table)

    @property
    def table(self) -> NDArray[np.int32]:
        return np.frombuffer(self._table, np.int32)

    @property
    def source(self) -> tuple[str, str, bytes]:
        """The kind of specification, its name and its content."""
        request = json.loads(self._request)
        return request["kind"], request["name"], base64.b64decode(request["content"])

    @property
    def paying(self) -> pb.Open:
        """The options that shape the payoffs."""
        return pb.Open.FromString(base64.b64decode(json.loads(self._request)["open"]))

    def can_be_won(self, within: int) -> bool:
        """Tells a formula such as `F goal` from one such as `G !bad`. With a clock, the last state meets either."""
        return self._can_be_won if within else any(self.met)

    def step(self, state: int, letter: int) -> int:
        if not self.whole:
            entered = self._asked.get((state, letter))
            return self._ask(state, letter) if entered is None else entered
        if self.exclusive:
            return self._table[state * (1 + len(self.atoms)) + letter.bit_length()]
        return self._table[state << len(self.atoms) | letter]

    def step_many(self, states: NDArray[Any], letters: NDArray[Any]) -> Any:
        if self.whole and not self.exclusive:
            return self.table[states << len(self.atoms) | letters]
        return list(map(self.step, states.tolist(), letters.tolist()))

    def commits_in_a_row(self, state: int) -> int:
        count = 0
        while state >= 0 and (state := self.commits[state]) >= 0:
            count += 1
        return count

    def most_commits(self) -> int:
        """Returns the most in a row. Of a monitor that is not whole, only the first is known to exist."""
        return max(map(self.commits_in_a_row, range(len(self.names)))) if self.whole else int(self.commit)

    def violated(self, state: int) -> str:
        """Names the conjuncts that a negative state stands for."""
        return self._violations[-1 - state] or self.spec

    def settle(self, state: int, letter: int) -> str | None:
        """Returns what is violated if the letter repeats for ever, or None if some timing of the commits accepts."""
        if (state, letter) not in self._verdicts:
            self._verdicts[state, letter] = None if self._holds_for_ever(state, letter) else self._blame(state, letter)
        return self._verdicts[state, letter]

    def _blame(self, state: int, letter: int) -> str:
        """Names the conjuncts that the repeated letter violates in finite time, or else the whole specification."""
        seen = set()
        while state >= 0 and state not in seen:
            seen.add(state)
            state = self.step(state, letter)
        return self.violated(state) if state < 0 else self.spec

    def _holds_for_ever(self, state: int, letter: int) -> bool:
        with self._translating() as translation:
            return "holds" in translation.ask(self._question(state, letter) | {"for_ever": True})

    def _ask(self, state: int, letter: int) -> int:
        with self._translating() as translation:
            self._asked[state, letter] = int(self._learn(translation.ask(self._question(state, letter)))[0])
        return self._asked[state, letter]

    @contextlib.contextmanager
    def _translating(self) -> Iterator[_translator.Translation]:
        """Gives this monitor's place in the translator. A fork, a pickle or an exception leaves it without one."""
        with _translator.lock:
            translation, self._translation = self._translation, None
            if translation is None or not translation.is_ready():
                # The same questions in the same order give the states the same numbers.
                translation = _translator.Translation()
                for message in json.loads(self._request), *(self._question(*asked) for asked in self._asked):
                    translation.ask(message)
            yield translation
            self._translation = translation

    def _question(self, state: int, letter: int) -> dict[str, Any]:
        return {"state": state, "letter": [i for i in range(len(self.atoms)) if letter >> i & 1]}

    def _learn(self, answer: dict[str, Any]) -> NDArray[np.int32]:
        for state in answer["states"] or ():
            self.names.append(state["name"])
            self.accepting.append(state["accepting"])
            self.won.append(state["won"])
            self.met.append(state["met"])
            self.arrivals.append(state["arrival"])
            self.commits.append(state["commit"])
            self.features.append(self._scaled(state["features"]))
        self._violations += ["; ".join(names or ()) for names in answer["violations"] or ()]
        return np.frombuffer(base64.b64decode(answer["next"] or ""), "<i4").astype(np.int32)

    def _scaled(self, values: list[float]) -> NDArray[np.float32]:
        low, high = self._ranges.T
        scaled: NDArray[np.float32] = (np.array(values, np.float32) - low) / np.where(high > low, high - low, 1)
        return scaled

    def __deepcopy__(self, memo: object) -> Monitor:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_translation": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"exclusive": False, "_verdicts": {}, "_translation": None} | state)  # may be an older one

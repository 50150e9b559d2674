"""The monitor of a specification that has no plant: a table from the Go translator, through `sdes monitor`."""

from __future__ import annotations

import array
import base64
import json
import os
import subprocess
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _binary
from sdes_gym.errors import ProblemError, RequestError
from sdes_gym.proto import sdes_pb2 as pb

START = 0
"""The state before the first letter."""
UNSAFE, COMMIT, LAST = 3, 5, 8
"""Two kinds of arrival, and the flag of an episode's last step, as Go's internal/payoff has them."""

_shared: weakref.WeakValueDictionary[str, Monitor] = weakref.WeakValueDictionary()


def translate(kind: str, source: str | os.PathLike[str], options: pb.Open, **asked: Any) -> Monitor:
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
    encoded, opening = (base64.b64encode(data).decode() for data in (content, options.SerializeToString()))
    request = json.dumps({"kind": kind, "name": name, "content": encoded, "open": opening, **asked})
    monitor = _shared.get(request)
    if monitor is None:
        monitor = _shared[request] = Monitor(request)
    return monitor


class Monitor:
    """States count from 0, and a negative one is a violation. A letter has bit i set where atom i holds.

    A monitor too large to list keeps its translator, and asks it once for each pair of a state and a letter.

    Attributes:
        whole: Whether all states are listed.
        met: For each state, whether every continuation meets the specification, under a bound too.
        commits: For each state, the one after its guess, or a negative number.
        arrivals: For each state, the row of `payoffs` for a step into it.
        payoffs: Rows of a reward, the weight of the environment's own, the discount, and whether the episode ends.
    """

    def __init__(self, request: str) -> None:
        self._request = request
        self._lock = threading.Lock()
        self._translator: _Translator | None = _Translator()
        answer = self._translator.ask(request)
        head = answer["head"]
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
        self._settled: dict[tuple[int, int], int] = {}
        self._asked: dict[tuple[int, int], int] = {}
        self._table = array.array("i", self._learn(answer).tobytes())
        self.whole = bool(self._table)
        if self.whole:
            self._translator = None

    @property
    def source(self) -> tuple[str, str, bytes]:
        """The kind of specification, its name and its content."""
        request = json.loads(self._request)
        return request["kind"], request["name"], base64.b64decode(request["content"])

    def can_be_won(self, within: int) -> bool:
        """Tells a formula such as `F goal` from one such as `G !bad`. With a clock, the last state meets either."""
        return self._can_be_won if within else any(self.met)

    def step(self, state: int, letter: int) -> int:
        if self.whole:
            return self._table[state << len(self.atoms) | letter]
        entered = self._asked.get((state, letter))
        return self._ask(state, letter) if entered is None else entered

    def step_many(self, states: NDArray[Any], letters: NDArray[Any]) -> Any:
        if self.whole:
            return np.frombuffer(self._table, np.int32)[states << len(self.atoms) | letters]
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
        if (state, letter) not in self._settled:
            self._settled[state, letter] = self._repeat(state, letter)
        end = self._settled[state, letter]
        if end < 0:
            return self.violated(end)
        return None if self.accepting[end] else self.spec

    def _repeat(self, state: int, letter: int) -> int:
        """Returns an accepting state on a cycle that the letter can reach, or else where the run without commits ends.

        After its last commit a run is deterministic, so it is enough to look at the cycles of steps alone.
        """
        starts, seen, ends = [state], set(), []
        for q in starts:
            path: dict[int, int] = {}
            while q >= 0 and q not in seen:
                seen.add(q)
                path[q] = len(path)
                if self.commits[q] >= 0:
                    starts.append(self.commits[q])
                q = self.step(q, letter)
            for on_cycle in list(path)[path.get(q, len(path)) :]:
                if self.accepting[on_cycle]:
                    return on_cycle
            ends.append(q)
        return ends[0]

    def _ask(self, state: int, letter: int) -> int:
        with self._lock:
            translator, self._translator = self._translator, None  # so that an interrupted one is dropped
            if translator is None or translator.owner != os.getpid():
                # The same questions in the same order give the states the same numbers.
                translator = _Translator()
                for line in self._request, *(self._question(*asked) for asked in self._asked):
                    translator.ask(line)
            self._asked[state, letter] = int(self._learn(translator.ask(self._question(state, letter)))[0])
            self._translator = translator
        return self._asked[state, letter]

    def _question(self, state: int, letter: int) -> str:
        return json.dumps({"state": state, "letter": [i for i in range(len(self.atoms)) if letter >> i & 1]})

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
        return self.__dict__ | {"_lock": None, "_translator": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())


class _Translator:
    """A running `sdes monitor`, which ends when this is dropped."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        pipe = subprocess.PIPE
        command = [_binary.binary(), "monitor"]
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)
        weakref.finalize(self, _stop, self._process, self.owner)

    def ask(self, line: str) -> dict[str, Any]:
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            process.stdin.write(line.encode() + b"\n")
            process.stdin.flush()
            answer: dict[str, Any] = json.loads(process.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            message = process.communicate()[1]
            raise _binary.complaint(message or b"sdes monitor ended without an answer", ProblemError) from None
        return answer


def _stop(process: subprocess.Popen[bytes], owner: int) -> None:
    if owner == os.getpid():
        with process:
            process.kill()

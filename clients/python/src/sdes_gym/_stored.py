"""Reads and checks a supervisor's file, by the same rules as the Go reader. docs/supervisors.md has the format."""

from __future__ import annotations

import json
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sdes_gym.errors import PolicyError

VIOLATED = -1
"""The monitor's state after a violation."""

_WAIT = -1  # the choice to issue no command

_NO_DRAWS: dict[int, tuple[int, float]] = {}  # shared, since most states have none

_FORMAT, _NEWEST = "sdes-supervisor", 3

# A list stands for a list of its one item, and a dict for an object whose keys may be left out.
# The type dict itself stands for an object of any keys.
_SCHEMA = {
    "format": str,
    "version": int,
    "problem": str,
    "spec": str,
    "k": int,
    "initial": str,
    "claims_winning": bool,
    "acceptance": bool,
    "nonblocking": bool,
    "partial": bool,
    "within": int,
    "chooses": bool,
    "constants": dict,
    "draws": str,
    "events": [{"name": str, "controllable": bool, "class": int}],
    "classes": [[str]],
    "patterns": [[str]],
    "monitor": [{"name": str, "next": [[int]], "accepting": bool, "commit": int}],
    "states": [
        {
            "name": str,
            "class": int,
            "enable": [[int]],
            "choose": [[int]],
            "draw": [{"monitor": int, "pattern": int, "probability": float}],
            "commit": [int],
            "winning": [int],
        }
    ],
    "plant_fingerprint": str,
}


@dataclass(frozen=True, slots=True)
class Event:
    name: str
    controllable: bool
    kind: int  # its class


@dataclass(frozen=True, slots=True)
class State:
    name: str
    kind: int  # its class
    rules: dict[int, int]  # from a monitor state to a pattern
    choices: dict[int, str | None]  # from a monitor state to its command
    draws: dict[int, tuple[int, float]]  # from a monitor state to another pattern, and its probability
    commits: tuple[int, ...]
    winning: tuple[int, ...]


Entry = TypeVar("Entry", Event, State)
_T = TypeVar("_T")


class Names(Generic[Entry]):
    """Finds an entry by its name or, failing that, by one that differs only in how its accents are composed."""

    def __init__(self, what: str, entries: Iterable[Entry]) -> None:
        self._exact: dict[str, Entry] = {}
        self._composed: dict[str, Entry] = {}
        for entry in entries:
            _require(entry.name not in self._exact, f"{what} {entry.name!r} is listed twice")
            self._exact[entry.name] = entry
            if not unicodedata.is_normalized("NFC", entry.name):
                self._composed[unicodedata.normalize("NFC", entry.name)] = entry

    def find(self, name: str) -> Entry | None:
        if entry := self._exact.get(name):
            return entry
        name = unicodedata.normalize("NFC", name)
        return self._exact.get(name) or self._composed.get(name)


class Contents:
    """A file that has passed every check."""

    def __init__(self, file: dict[str, Any]) -> None:
        self.spec: str = file.get("spec", "")
        self.k: int = file.get("k", 0)
        self.events = Names(
            "event",
            (Event(e.get("name", ""), e.get("controllable", False), e.get("class", 0)) for e in file.get("events", ())),
        )
        self._commands: dict[int, str | None] = {_WAIT: None}
        self._commands.update(enumerate(event.get("name", "") for event in file.get("events", ())))
        self.draws: str = file.get("draws", "")
        _require(self.draws in ("", "each visit", "once"), f'"draws" is "each visit" or "once", not {self.draws!r:.80}')
        self._coin = 0.0
        self._chooses = file.get("chooses", False)
        _require({*map(type, file.get("constants", {}).values())} <= {str}, 'a value of "constants" is not text')
        self.patterns = [self._pattern(i, names) for i, names in enumerate(file.get("patterns", ()))]
        monitor = file.get("monitor", ())
        _require(monitor, "the monitor has no states")
        self.commit: list[int | None] = [q.get("commit") for q in monitor]
        self.next = [self._steps(q, entry.get("next", ())) for q, entry in enumerate(monitor)]
        self._check_commits()
        classes, claims = len(file.get("classes", ())), file.get("claims_winning", False)
        self.states = Names("state", (self._state(entry, classes, claims) for entry in file.get("states", ())))
        initial = self.states.find(file.get("initial", ""))
        if initial is None:
            raise _FaultError(f"the initial state {file.get('initial', '')!r} is not listed")
        self.initial = initial

    def _pattern(self, index: int, names: list[str]) -> tuple[str, ...]:
        pattern = set()
        for name in names:
            event = self.events.find(name)
            if event is None or not event.controllable:
                raise _FaultError(f"pattern {index} has {name!r}, which is not among the controllable events")
            _require(event.name not in pattern, f"pattern {index} has {name!r} twice")
            pattern.add(event.name)
        return tuple(sorted(pattern))

    def _steps(self, q: int, triples: list[list[int]]) -> dict[tuple[int, int], int]:
        _require(
            all(len(triple) == 3 and VIOLATED <= triple[2] < len(self.commit) for triple in triples),
            f"monitor state {q} has a transition that is not two classes and a monitor state or -1",
        )
        steps = {(state, event): entered for state, event, entered in triples}
        _require(len(steps) == len(triples), f"monitor state {q} has two transitions for the same classes")
        return steps

    def _check_commits(self) -> None:
        walks: dict[int, int] = {}  # the first walk that met each state
        for first in range(len(self.commit)):
            q = first
            while q not in walks and (entered := self.commit[q]) is not None:
                _require(0 <= entered < len(self.commit), f"monitor state {q} commits to a state that is not listed")
                walks[q], q = first, entered
            _require(walks.get(q) != first, f"the commits of monitor state {q} lead back to it")

    def _state(self, entry: dict[str, Any], classes: int, claims: bool) -> State:
        monitor, patterns = range(len(self.commit)), range(len(self.patterns))
        name, pairs = entry.get("name", ""), entry.get("enable", ())
        rules = {pair[0]: pair[1] for pair in pairs if len(pair) == 2 and pair[0] in monitor and pair[1] in patterns}
        chosen = entry.get("choose", ())
        choices = {pair[0]: self._commands[pair[1]] for pair in chosen if self._can_choose(rules, pair)}
        commits, winning = (*entry.get("commit", ()),), (*entry.get("winning", ()),)
        draws = (
            self._draws(name, entry.get("draw", ()), rules.keys() - choices.keys()) if "draw" in entry else _NO_DRAWS
        )
        state = State(name, entry.get("class", 0), rules, choices, draws, commits, winning)
        if not 0 <= state.kind < classes:
            fault = "has a class that is not listed"
        elif len(rules) < len(pairs):
            fault = "has a rule that is not a monitor state and a pattern, or two rules for one monitor state"
        elif chosen and not self._chooses:
            fault = 'has a choice, but "chooses" is not true'
        elif len(choices) < len(chosen):
            fault = (
                "has a choice that is not a monitor state and an event that is enabled there, or two choices for one"
            )
        elif any(q not in monitor or self.commit[q] is None for q in state.commits):
            fault = 'commits in a monitor state that has no "commit"'
        elif any(q in rules for q in state.commits):
            fault = "both commits and enables a pattern in one monitor state"
        elif state.winning and not claims:
            fault = 'is winning, but "claims_winning" is not true'
        elif any(q not in monitor for q in state.winning):
            fault = "is winning with a monitor state that is not listed"
        else:
            return state
        raise _FaultError(f"state {name!r} {fault}")

    def _draws(self, name: str, entries: list[dict[str, Any]], ruled: set[int]) -> dict[int, tuple[int, float]]:
        draws: dict[int, tuple[int, float]] = {}
        for entry in entries:
            q, pattern, probability = entry.get("monitor", 0), entry.get("pattern", 0), entry.get("probability", 0)
            self._coin, subject = self._coin or probability, f"state {name!r} has a draw"
            _require(self.draws, f'{subject}, but the file has no "draws"')
            _require(
                q in ruled and 0 <= pattern < len(self.patterns),
                f"{subject} that needs a pattern, and a monitor state with a rule and no choice",
            )
            _require(q not in draws, f"{subject} twice for one monitor state")
            _require(0 < probability < 1, f"{subject} whose probability is not between 0 and 1")
            _require(
                self.draws != "once" or probability == self._coin, f"{subject} with another probability than the coin's"
            )
            draws[q] = pattern, probability
        return draws

    def _can_choose(self, rules: dict[int, int], pair: list[int]) -> bool:
        if len(pair) != 2 or pair[0] not in rules:
            return False
        return pair[1] == _WAIT or self._commands.get(pair[1]) in self.patterns[rules[pair[0]]]


def read(name: str, data: bytes) -> Contents:
    """Raises a PolicyError that names the file and the cause."""
    try:
        file = _parse(_decode(data))
        _check_header(file)
        _checker(_SCHEMA, "")(file)
        return Contents(file)
    except _FaultError as fault:
        place = name if fault.line is None else f"{name}:{fault.line}"
        raise PolicyError(f"{place}: {fault}", name, fault.line) from None


def head(data: bytes, key: str, default: _T) -> _T:
    """Returns a setting that a supervisor was made with. A damaged file has none, and its next reader says why."""
    try:
        content = _decode(data)
        file = _parse(content) if f'"{key}"' in content else {}  # most have none, and may be very large
    except _FaultError:
        return default
    found = file.get(key) if isinstance(file, dict) else None
    return found if isinstance(found, type(default)) else default


class _FaultError(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def _require(holds: object, cause: str) -> None:
    if not holds:
        raise _FaultError(cause)


def _decode(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = 1 + data[: error.start].count(b"\n")
        # Bytes that are nowhere UTF-8 come from an editor on Windows.
        if encoding == "utf-8" and data.decode(errors="ignore").isascii():
            return data.decode("cp1252", errors="replace")
        raise _FaultError(f"the file is not valid {encoding.upper()}; save it as UTF-8", line) from None


def _parse(content: str) -> Any:
    _require(content.strip(), "the file is empty")
    try:
        return json.loads(content, object_pairs_hook=_without_nulls)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(content.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is cut off" if cut_off else f"the file is not valid JSON: {error.msg}"
        raise _FaultError(cause, error.lineno) from None
    except (RecursionError, ValueError):
        raise _FaultError("the file is nested too deeply, or has a number that is too long") from None


def _without_nulls(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in pairs if value is not None}


def _check_header(file: Any) -> None:
    _require(isinstance(file, dict) and file.get("format") == _FORMAT, f"this is not an {_FORMAT} file")
    version = file.get("version")
    _require(type(version) is int and version >= 1, 'the file has no "version" of 1 or more')
    _require(
        version <= _NEWEST,
        f"the file has version {version}, newer than version {_NEWEST}, which this sdes-gym reads; upgrade it",
    )


def _checker(schema: object, path: str) -> Callable[[Any], None]:
    """Returns a function that refuses a value of another form than the schema's."""
    fields: dict[str, Callable[[Any], None]] = {}
    item = None
    if isinstance(schema, Mapping):
        fields = {key: _checker(part, f"{path}.{key}".lstrip(".")) for key, part in schema.items()}
    elif isinstance(schema, list):
        item = _checker(schema[0], path)
    kind: Any = schema if isinstance(schema, type) else type(schema)

    def check(value: Any) -> None:
        if type(value) is not kind:
            raise _FaultError(f'"{path}" cannot be {json.dumps(value):.40}')
        if item is not None:
            for each in value:
                item(each)
        elif fields:
            for key, each in value.items():
                if key not in fields:
                    raise _FaultError(f"unknown field {json.dumps(key):.80}")
                fields[key](each)

    return check

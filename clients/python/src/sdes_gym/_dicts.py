"""A problem given as a dict: it travels as a JSON file, and that file's lines come back as the user's keys."""

from __future__ import annotations

import contextlib
import json
import os
import posixpath
import re
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from sdes_gym.errors import ProblemError, SdesError
from sdes_gym.proto import sdes_pb2 as pb

FILE = "problem.json"
_FILE_KEYS = ("plant", "requirements", "automaton", "violations")

Keys = tuple[str | int, ...]


def name(value: object) -> str:
    """Returns the text that stands for a state, event or label: what `str` gives, with NumPy's numbers as Python's."""
    return str(_without_numpy(value))


def files(problem: Mapping[str, Any]) -> dict[str, bytes]:
    """Returns the problem's file and those that it names, which are relative to the working directory."""
    plain = _plain(_with_named_states(problem), ())
    found = {FILE: json.dumps(plain, indent=1, ensure_ascii=False).encode()}
    for key in _FILE_KEYS:
        entries = plain.get(key)
        for entry in entries if isinstance(entries, list) else [entries]:
            path = entry.get("file") if isinstance(entry, dict) else entry
            if isinstance(path, str):  # the server explains anything else
                try:
                    found[posixpath.normpath(path.replace("\\", "/"))] = Path(path).read_bytes()
                except OSError as error:
                    raise ProblemError(f"{key}: cannot read {path!r}: {error.strerror}", path) from None
    return found


def cite_keys(message: str, bundle: pb.Bundle) -> str:
    """Replaces the place in a server's message, which is a line of a file that the user never saw."""
    place = re.match(rf"{re.escape(FILE)}(?::(\d+))?(?::\d+)?: ", message)
    if place is None:
        return message
    content = next(file.content for file in bundle.files if file.name == FILE)
    keys = dict(enumerate(_keys_by_line(json.loads(content), ()), 1))
    return _cited(keys.get(int(place[1] or 0), ()), message[place.end() :])


@contextlib.contextmanager
def citing_keys(bundle: pb.Bundle | None) -> Iterator[None]:
    """Rewords the errors about a dict's bundle. With None it does nothing."""
    try:
        yield
    except SdesError as error:
        if bundle is not None and error.file == FILE:
            raise type(error)(cite_keys(str(error), bundle)) from None
        raise


def _keys_by_line(value: Any, keys: Keys) -> Iterator[Keys]:
    """Follows `json.dumps` with an indent: a line for each value, and one that closes each filled container."""
    yield keys
    if value and isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _keys_by_line(item, (*keys, key))
        yield keys


def _cited(keys: Keys, message: str) -> str:
    match keys:
        case ("states", state, "events", event, *_):
            place = f'state "{state}", event "{event}"'
        case ("states", state, *rest):
            place = ", ".join([f'state "{state}"', *(key for key in rest if isinstance(key, str))])
        case _:
            place = ", ".join(key for key in keys if isinstance(key, str))
    return message if not place or message.startswith(place) else f"{place}: {message}"


def _with_named_states(problem: Mapping[str, Any]) -> Mapping[str, Any]:
    """Names the states that stand as values, where a tuple would otherwise become a list."""
    states = problem.get("states")
    if not isinstance(states, Mapping):
        return problem
    names = {state: name(state) for state in states}  # so that 1.0 finds the state 1, as it does in Python

    def target(value: Any) -> Any:
        if isinstance(value, Mapping):
            _check_distinct(value, ())
            return {target(state): probability for state, probability in value.items()}
        if not isinstance(value, Hashable) or (value is None and None not in names):
            return value
        return names.get(value) or name(value)

    def entry(state: Any) -> Any:
        if not isinstance(state, Mapping) or not isinstance(state.get("events"), Mapping):
            return state
        return {**state, "events": {event: target(value) for event, value in state["events"].items()}}

    named = {**problem, "states": {state: entry(value) for state, value in states.items()}}
    return named | ({"initial": target(problem["initial"])} if "initial" in problem else {})


def _plain(value: Any, keys: Keys) -> Any:
    """Converts to what JSON holds."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        _check_distinct(value, keys)
        return {(text := name(key)): _plain(item, (*keys, text)) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        # No list of the schema holds lists, so a tuple in one is a name.
        return [name(item) if isinstance(item, tuple) else _plain(item, keys) for item in items]
    if isinstance(value, Fraction | os.PathLike) or (isinstance(value, float) and not np.isfinite(value)):
        return str(value)
    if isinstance(value, bytes) and keys == ("grid", "map"):  # as in FrozenLake's desc
        return value.decode()
    if value is None or isinstance(value, str | int | float):
        return value
    raise ProblemError(_cited(keys, f"a problem cannot hold {value!r:.80}, a {type(value).__name__}"))


def _check_distinct(mapping: Mapping[Any, Any], keys: Keys) -> None:
    if len(set(map(name, mapping))) < len(mapping):
        raise ProblemError(_cited(keys, f"two of the keys {list(mapping)!r:.200} are the same name"))


def _without_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return tuple(map(_without_numpy, value)) if type(value) is tuple else value

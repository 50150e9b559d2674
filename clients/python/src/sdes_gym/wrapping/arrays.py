"""A formula's whole automaton, as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _source
from sdes_gym.errors import LimitError, RequestError
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.wrapping._labels import names
from sdes_gym.wrapping._monitor import START, Monitor, translate

_MOST_ENTRIES = 1 << 24  # 64 MB for `next`, where propositions beyond the formula's multiply the letters


@dataclass(frozen=True, eq=False)
class Automaton:
    """A deterministic automaton, with a row for each state and a column for each letter, which is a set of labels.

    A run begins in `start`, and then reads the first labels. It is accepted if it enters accepting states again and
    again. The formula holds just if some timing of the commits makes that so. Under a bound `k` every state but the
    last is accepting. The last state is that of a violation, and is never left.

    Attributes:
        spec: The formula as it was parsed.
        letters: By column and label, whether the label holds.
        next: By state and column, the state after that letter.
        commit: The state after the guess that a formula such as `FG p` needs, or -1 where there is none to make.
            A commit reads no letter.
        won: The formula holds whatever follows.
        lost: No letters lead to acceptance.
        distance: The fewest letters to the next accepting step, with commits for free; 0 where it is won, and -1
            where it is lost. Where every safe state is accepting, it counts to a won state if one can be reached.
        progress: By state and column, whether the letter begins one of those shortest ways.
        lose: By state and column, whether the letter leads to a lost state.
        names: The states in words.
    """

    spec: str
    labels: tuple[str, ...]
    start: int
    letters: NDArray[np.bool_] = field(repr=False)
    next: NDArray[np.int32] = field(repr=False)
    commit: NDArray[np.int32] = field(repr=False)
    accepting: NDArray[np.bool_] = field(repr=False)
    won: NDArray[np.bool_] = field(repr=False)
    lost: NDArray[np.bool_] = field(repr=False)
    distance: NDArray[np.int32] = field(repr=False)
    progress: NDArray[np.bool_] = field(repr=False)
    lose: NDArray[np.bool_] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)

    def column(self, labels: Iterable[str]) -> int:
        """Returns the column for the labels that hold. Those that the automaton does not have are ignored."""
        held = names("labels", labels)
        found = np.flatnonzero((self.letters == [label in held for label in self.labels]).all(axis=1))
        if not found.size:
            raise RequestError(f"with exclusive=True at most one label holds at a time, not {sorted(held)}")
        return int(found[0])


def automaton(
    formula: str, *, exclusive: bool = False, k: _source.Bound = "inf", propositions: Iterable[str] | None = None
) -> Automaton:
    """Returns the whole automaton of a formula, to condition on, to shape rewards with, or to step in JAX.

    Without `exclusive`, its states have the numbers that a `SpecWrapper` with the same `k` observes.

    Args:
        formula: In LTL.
        exclusive: At most one label holds at a time. Column 0 is then no label, and column 1 + i is label i.
            Otherwise bit i of a column says whether label i holds.
        k: The bound. By default there is none.
        propositions: The labels, in the order that the columns are to have. By default they are the formula's, sorted.

    Example:
        >>> import sdes_gym
        >>> task = sdes_gym.automaton("!a U (b & F c)", exclusive=True)
        >>> task.labels, int(task.distance[task.start])
        (('a', 'b', 'c'), 2)
        >>> task.progress[task.start].tolist(), task.lose[task.start].tolist()
        ([False, False, True, False], [False, True, False, False])
        >>> state = task.start
        >>> for labels in {"b"}, set(), {"a"}, {"c"}:
        ...     state = task.next[state, task.column(labels)]
        >>> bool(task.won[state])
        True
    """
    labels = names("propositions", propositions)
    monitor = translate("spec", formula, pb.Open(), _source.bound(k), 0, labels, bool(exclusive), outlook=True)
    return arrays_of(monitor, labels or sorted(monitor.atoms))


def arrays_of(monitor: Monitor, labels: Sequence[str]) -> Automaton:
    """Arranges a monitor that has its outlook, with columns for the labels."""
    if len(set(labels)) < len(labels):
        raise RequestError(f"propositions must all differ, but they are {', '.join(labels)}")
    labels = [*labels, *(atom for atom in monitor.atoms if atom not in labels)]  # events are no propositions
    violated, width = len(monitor.names), 1 + len(labels) if monitor.exclusive else 1 << len(labels)
    if not monitor.whole or violated * width > _MOST_ENTRIES:
        advice = "" if monitor.exclusive else "; if at most one label holds at a time, say exclusive=True"
        raise LimitError(f"the automaton of {monitor.spec} has too many states or letters to list{advice}")
    if monitor.exclusive:
        letters = np.eye(width, dtype=bool)[:, 1:]
        weights = 1 + np.arange(len(monitor.atoms))
    else:
        letters = np.arange(width)[:, None] >> np.arange(len(labels)) & 1 == 1
        weights = 1 << np.arange(len(monitor.atoms))
    columns = letters[:, [labels.index(atom) for atom in monitor.atoms]] @ weights

    def by_letter(entries: Any, last: Any) -> Any:
        return np.vstack([np.reshape(entries, (violated, -1))[:, columns], np.full(width, last)])

    entered, distance = by_letter(monitor.table, -1), np.array([*monitor.outlook["distance"], -1], np.int32)
    return Automaton(
        spec=monitor.spec,
        labels=tuple(labels),
        start=START,
        letters=letters,
        next=np.where(entered < 0, violated, entered).astype(np.int32),
        commit=np.array([*monitor.commits, -1], np.int32).clip(-1),
        accepting=np.array([*monitor.accepting, False]),
        won=np.array([*monitor.met, False]),
        lost=distance < 0,
        distance=distance,
        progress=by_letter(monitor.outlook["progress"], False),
        lose=by_letter(monitor.outlook["lose"], True),
        names=(*monitor.names, "unsafe"),
    )

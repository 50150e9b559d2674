"""The user's labelling function: what it is shown, and what it may answer."""

from __future__ import annotations

import copy
import inspect
import pickle
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from sdes_gym import _dicts

Labels = Callable[[Any, Any], Iterable[str] | Mapping[str, Any]]
"""From an observation and its info to the labels that hold, or to a dict from labels to whether they hold."""


class Labelling:
    """The user's function. It pickles even if it is a lambda."""

    def __init__(self, function: Any) -> None:
        if not callable(function):
            raise TypeError(f"labels is a function from (observation, info) to a set of labels, not {function!r:.80}")
        self.function: Any = function.function if isinstance(function, Labelling) else function
        try:
            inspect.signature(self.function).bind(None, None)
        except TypeError:
            raise TypeError(
                "labels must take two arguments: labels(observation, info). "
                'The step\'s reward and action are info["inner_reward"] and info["inner_action"]'
            ) from None
        except ValueError:  # a built-in without a signature
            pass

    def __call__(self, observation: Any, info: Any) -> Any:
        return self.function(observation, info)

    def __deepcopy__(self, memo: Any) -> Labelling:
        return Labelling(copy.deepcopy(self.function, memo))

    def __reduce__(self) -> Any:
        # A method is pickled along with the rest, so that it stays that of the same environment.
        return (
            (Labelling, (self.function,))
            if inspect.ismethod(self.function)
            else (_thaw, (cloudpickle.dumps(self.function),))
        )


def _thaw(frozen: bytes) -> Labelling:
    return Labelling(pickle.loads(frozen))


class StepInfo(dict[str, Any]):
    """An info in which the step's `inner_reward` and `inner_action` can be looked up. A reset has 0 and None.

    They are not listed among its keys, since a labelling function may take every key for a label.
    """

    __slots__ = ("_action", "_reward")

    _reward: Any
    _action: Any

    def __missing__(self, key: str) -> Any:
        return {"inner_reward": self._reward, "inner_action": self._action}[key]

    def __contains__(self, key: object) -> bool:
        return dict.__contains__(self, key) or key in ("inner_reward", "inner_action")

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 - this is get


def step_info(info: Mapping[str, Any], reward: Any = 0.0, action: Any = None) -> StepInfo:
    shown = StepInfo(info)  # an __init__ of its own would take a tenth of a wrapper's step
    shown._reward, shown._action = reward, action
    return shown


def held(labels: Any) -> Iterable[Any]:
    """Returns the labels that hold, from what the function answered."""
    if type(labels) is dict or isinstance(labels, Mapping):  # the first test is much quicker
        return [label for label, holds in labels.items() if holds and (holds is True or truth(label, holds))]
    if isinstance(labels, str | bytes):
        raise TypeError(
            f"labels must return a set, not the bare string {labels!r}: write {{{labels!r}}}, or set() for none"
        )
    if not isinstance(labels, Iterable):
        raise TypeError(f'labels must return a set of labels, such as {{"goal"}} or set(), not {labels!r:.80}')
    return labels


def truth(label: str, holds: Any) -> Any:
    """Returns a label's value, or its values in all lanes. Python would take NaN for true."""
    differs = holds != holds
    if differs.any() if isinstance(differs, np.ndarray) else differs:
        raise TypeError(f"labels must say whether {label!r} holds, but it gave NaN")
    return holds


def names(option: str, given: Iterable[Any] | None) -> tuple[str, ...]:
    """Checks an option that lists labels or events."""
    if isinstance(given, str):
        raise TypeError(f"{option} is a list of names, such as [{given!r}]")
    listed = tuple(map(_dicts.name, () if given is None else given))
    return tuple(sorted(listed)) if isinstance(given, Set) else listed  # a set's order differs between processes

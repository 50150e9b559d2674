"""A wrapper's actions and masks: the inner environment's, in any of their conventions, and then the commit."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

Mask = NDArray[np.int8]


class Actions:
    """The inner actions with up to `commits` commits.

    A flat mask is sb3-contrib's: an entry for each value of each coordinate. Any other space counts as one action.

    Args:
        joined: A Discrete action n + i commits and then takes i. Otherwise the commit is an action of its own.

    Attributes:
        count: That of the inner actions if they are Discrete, and otherwise 0.
        width: That of the inner actions' flat mask.
    """

    def __init__(self, inner: spaces.Space[Any], commits: int = 0, *, joined: bool = False) -> None:
        self.inner, self.commits, self._joined = inner, commits, joined
        self.count, self.first = (int(inner.n), int(inner.start)) if isinstance(inner, spaces.Discrete) else (0, 0)
        self.has_flat_mask = bool(_sizes(inner))
        self.width = sum(_sizes(inner)) or 1
        self.space = inner
        if commits and self.count:
            total = self.count * (commits + 1) if joined else self.count + 1
            self.space = spaces.Discrete(total, start=self.first)
        elif commits:
            self.space = _with_coordinate(inner, commits)
        self._keeps_flat_mask = bool(_sizes(self.space))

    def split(self, actions: Any) -> tuple[Any, Any]:
        """Takes one action, or a batch, apart: the number of commits, and the inner action."""
        if self.count:
            commits, taken = np.divmod(np.asarray(actions) - self.first, self.count)
            return commits, taken + self.first
        if isinstance(actions, dict):
            return np.asarray(actions["commit"]), actions["action"]
        actions, shape = np.asarray(actions), self.inner.shape or ()
        if actions.shape[-1:] != (np.prod(shape) + 1,):
            raise ValueError(
                f"an action is one of {self.inner}, flat, and then the commit, not of shape {actions.shape}"
            )
        commits = np.ceil(actions[..., -1].clip(0)).astype(int)
        return commits, actions[..., :-1].reshape(actions.shape[:-1] + shape)

    def read(self, env: Any, observation: Any, info: Mapping[str, Any]) -> Mask | None:
        """Returns the flat mask of what an environment allows by every convention that it follows, if it has any.

        The environment may be None if it is known to have no method `action_masks`.
        """
        given = [info.get("action_mask"), observed_mask(observation)]
        if env is not None and env.has_wrapper_attr("action_masks"):
            method = env.get_wrapper_attr("action_masks")
            given.append(method() if callable(method) else method)
        mask = None
        for each in given:
            if each is not None:
                mask = self.flat(each) if mask is None else mask & self.flat(each)
        return mask

    def flat(self, given: Any) -> Mask:
        if given is None or not self.has_flat_mask:
            return np.ones(self.width, np.int8)
        if self.count and type(given) is np.ndarray and given.shape == (self.count,):  # the usual case, made quick
            return given.copy() if given.dtype == np.int8 else (given > 0).view(np.int8)
        return self.flat_rows(_leaves(given)[None])[0]  # type: ignore[no-any-return, unused-ignore]

    def flat_rows(self, given: NDArray[Any]) -> Mask:
        """Flattens a mask for each lane."""
        if given.dtype == object:  # as a vector environment keeps lists and tuples
            return np.array([self.flat(each) for each in given], np.int8).reshape(-1, self.width)
        rows = given.reshape(len(given), int(np.prod(given.shape[1:])))
        if self._fixes_bits(rows.shape[1]):
            rows = np.stack([rows != 1, rows != 0], axis=2).reshape(len(rows), self.width)
        if rows.shape[1] != self.width:
            warnings.warn(
                f"the environment's action mask is ignored: it has {rows.shape[1]} entries, "
                f"and one of {self.inner} has {self.width}",
                stacklevel=2,
            )
            return np.ones((len(rows), self.width), np.int8)
        return (rows > 0).astype(np.int8)

    def with_commits(self, masks: Mask, possible: Any) -> Mask:
        """Extends one flat mask, or a row for each lane, by the number of commits that are possible."""
        if not self.commits:
            return masks
        counts = (np.asarray(possible)[..., None] >= np.arange(self.commits + 1)).astype(np.int8)
        if self.count and self._joined:
            return (counts[..., None] * masks[..., None, :]).reshape(*masks.shape[:-1], -1)
        if self.count:
            counts = counts[..., 1:]
        return np.concatenate([masks, counts], axis=-1) if self._keeps_flat_mask else counts

    def is_for_sample(self, given: Any) -> bool:
        """Tells a mask that only `Space.sample` or the user's own code understands from a flat one."""
        if given is None or self.count or (self.commits and isinstance(self.inner, spaces.Box)):
            return False
        if isinstance(self.inner, spaces.MultiBinary):
            return self._fixes_bits(np.size(given))
        return not self.has_flat_mask or not np.isscalar(given[0])

    def in_form_of(self, given: Any, mask: Mask) -> Any:
        """Returns the wrapper's flat mask in the convention of the inner `info["action_mask"]`."""
        if not self.is_for_sample(given):
            return mask
        if not self.commits:
            return given
        if isinstance(self.space, spaces.Dict):
            return {"action": given, "commit": mask}
        if isinstance(self.space, spaces.MultiDiscrete):
            return tuple(np.split(mask, self.space.nvec.cumsum()[:-1]))
        return mask[1::2] * (1 + mask[::2])

    def _fixes_bits(self, size: int) -> bool:
        """Gymnasium's mask of a MultiBinary has an entry for each bit: its value, or 2 if it is free."""
        return isinstance(self.inner, spaces.MultiBinary) and 2 * size == self.width


def observed_mask(observation: Any) -> Any:
    """RLlib and PettingZoo have the mask in the observation."""
    return observation.get("action_mask") if isinstance(observation, dict) else None


def _sizes(space: spaces.Space[Any]) -> list[int]:
    """Returns the number of values of each coordinate, for the spaces that have a flat mask."""
    if isinstance(space, spaces.Discrete):
        return [int(space.n)]
    if isinstance(space, spaces.MultiDiscrete):
        return [*space.nvec.ravel().tolist()]
    return [2] * int(np.prod(space.shape)) if isinstance(space, spaces.MultiBinary) else []


def _leaves(given: Any) -> NDArray[Any]:
    if isinstance(given, tuple | list) and given and not np.isscalar(given[0]):
        return np.concatenate([_leaves(part) for part in given])
    return np.ravel(given)


def _with_coordinate(inner: spaces.Space[Any], most: int) -> spaces.Space[Any]:
    if isinstance(inner, spaces.Box):
        least = -1 if inner.dtype is not None and inner.dtype.kind in "if" else 0
        low, high = (np.append(ends, end).astype(ends.dtype) for ends, end in ((inner.low, least), (inner.high, most)))
        return spaces.Box(low, high, dtype=low.dtype.type)
    if isinstance(inner, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(np.append(inner.nvec, most + 1), start=np.append(inner.start, 0))
    if isinstance(inner, spaces.MultiBinary) and most == 1:
        return spaces.MultiBinary(int(np.prod(inner.shape)) + 1)
    return spaces.Dict(action=inner, commit=spaces.Discrete(most + 1))

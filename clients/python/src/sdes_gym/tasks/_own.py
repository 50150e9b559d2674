"""A user's own tasks, as the server gets them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdes_gym import _dicts
from sdes_gym.client import ProblemSource, _request
from sdes_gym.errors import SdesError
from sdes_gym.proto import sdes_pb2 as pb

SPLITS = "train", "test"
MOST_TASKS = 1 << 30
"""Of a function's split, so that its seeds stay below 2**31, which every generator takes."""

_EXAMPLES = 32  # of each split


@dataclass(frozen=True)
class Upload:
    """Some problems, and what to call each in an error."""

    requests: list[pb.UploadProblemRequest]
    names: list[str]

    @classmethod
    def of(cls, problems: Sequence[ProblemSource], names: list[str], overrides: Any) -> Upload:
        requests = []
        for problem, name in zip(problems, names, strict=True):
            try:
                requests.append(_request(problem, overrides)[0])
            except (SdesError, TypeError) as error:
                raise type(error)(f"{name}: {error}") from None
        return cls(requests, names)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Rewords the server's errors, which count the problems of one request and cite the lines of a dict."""
        try:
            yield
        except SdesError as error:
            found = re.fullmatch(r"task (\d+): (.*)", str(error), re.DOTALL)
            if not found:
                raise
            name, bundle = self.names[int(found[1])], self.requests[int(found[1])].bundle
            if bundle.main == _dicts.FILE:
                raise type(error)(f"{name}: {_dicts.cite_keys(found[2], bundle)}") from None
            raise type(error)(f"{name}: {found[2]}", error.file, error.line) from None


@dataclass(frozen=True)
class Generated:
    """The tasks of a function. Training gets the even seeds, and testing the odd ones."""

    function: Callable[[int], ProblemSource]
    split: str
    seed: int
    overrides: Mapping[str, Any]

    def seed_of(self, number: int) -> int:
        offset = int(np.random.SeedSequence(self.seed).generate_state(1)[0]) if self.seed else 0
        return 2 * ((number + offset) % MOST_TASKS) + SPLITS.index(self.split)

    def upload(self, numbers: Sequence[int], *, examples: int = 0) -> Upload:
        seeds = [*range(examples), *map(self.seed_of, numbers)]
        names = [f"the task of seed {seed}" for seed in seeds]
        return Upload.of([self.function(seed) for seed in seeds], names, self.overrides)

    def first_upload(self, count: int) -> tuple[Upload, int]:
        """Also returns how many examples come first. All splits and seeds have the same, and so the same spaces."""
        return self.upload(range(count), examples=2 * _EXAMPLES), 2 * _EXAMPLES

"""Sets of tasks, and the bundled families."""

from __future__ import annotations

import copy
import functools
import hashlib
import json
import operator
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

from gymnasium import spaces
from typing_extensions import Self, Unpack

from sdes_gym import _policies
from sdes_gym._connection import Connection
from sdes_gym._policies import Policy
from sdes_gym.client import Client, ProblemSource, ServerOptions, client_for
from sdes_gym.errors import PolicyError, ProblemError, RequestError
from sdes_gym.estimate import Tally, whole
from sdes_gym.problem import Problem
from sdes_gym.proto import sdes_pb2, tasks_pb2
from sdes_gym.session import Session, SessionOptions, choose, fold_seed
from sdes_gym.supervisor import Score
from sdes_gym.tasks._asking import Answerer
from sdes_gym.tasks._observer import TaskObserver
from sdes_gym.tasks._own import MOST_TASKS, SPLITS, Generated, Upload
from sdes_gym.tasks._session import GeneratedSession, TaskSession
from sdes_gym.tasks.scores import TaskScores, summarise

_DEFAULT_COUNT = 100


class Family(NamedTuple):
    """A bundled family of tasks.

    Example:
        >>> import sdes_gym
        >>> sdes_gym.families()["letter-world"].splits
        ('train', 'test', 'published')
    """

    version: int
    splits: tuple[str, ...]
    description: str


def families(client: Client | None = None) -> dict[str, Family]:
    """Returns the bundled families by name.

    Example:
        >>> import sdes_gym
        >>> list(sdes_gym.families())[:3]
        ['letter-world', 'slippery-letter-world', 'lakes-small']
    """
    reply = (client or Client())._connection().call("ListFamilies", tasks_pb2.ListFamiliesRequest())
    return {each.name: Family(each.version, tuple(each.splits), each.description) for each in reply.families}


class Tasks:
    """Problems that share their actions and observations. In `sdes/Tasks-v0`, each episode draws one of them.

    Args:
        source: A bundled family's name; a list of problems; or a function from a seed to a problem. Problems must have
            the same controllable events and features, and no objective. A function gets even seeds for "train" and odd
            ones for "test". Its seeds 0 to 63 fix the labels and the longest episode, which no other may pass.
        split: "train", the default, or "test"; `families` lists any others. A list has none.
        count: How many tasks to take. The default is 100, but "train" then has no end.
        seed: With the family, its version and the split, it fixes every task.
        automaton_states: Adds "next" and "distances" to the observation, for so many states of the automaton.
        clock: False leaves "steps_left" out. `evaluate` then asks about a state once, and not at each step.
        version: Of your own family, for the record. Of a bundled one, it is checked.
        options: The server, as for `load`. Overrides, such as `within`, apply to each of your own problems.

    Attributes:
        labels: Those of states, and then those of events as "@name". Column 1 + i of "progress" and "lose" is label i.
        action_names: By action. Action 0 is "none".
        within: The steps of the longest episode, or None where runs never end.
        fingerprint: A hash of the tasks.

    Example:
        >>> import sdes_gym
        >>> tasks = sdes_gym.Tasks("letter-world", split="published", count=5)
        >>> tasks.problem(1)["spec"], tasks.observation_space["features"].shape
        ('F d & (!f U (d & F b))', (7, 7, 12))
        >>> tasks.evaluate(lambda observation, mask: 3).optimal_probability
        1.0
    """

    def __init__(
        self,
        source: str | Iterable[ProblemSource] | Callable[[int], ProblemSource],
        split: str | None = None,
        count: int | None = None,
        *,
        seed: int = 0,
        automaton_states: int = 0,
        clock: bool = True,
        version: int | None = None,
        **options: Unpack[ServerOptions],
    ) -> None:
        self.seed, self.split = whole("seed", seed, 0), split
        self.count = None if count is None else _below_limit("count", count, 1)
        sight = {"automaton_states": automaton_states, "clock": clock}
        self._arguments: dict[str, Any] = {"seed": seed, "version": version, **sight, **options}
        client, overrides = client_for("", options)
        request = tasks_pb2.LoadTasksRequest(
            automaton_states=_below_limit("automaton_states", automaton_states, 0), without_clock=not clock
        )
        self._generated: Generated | None = None
        self._source = _checked(source)
        self.name, upload = self._describe(request, overrides)
        self._loaded = loaded = Loaded(client, request, upload)
        if loaded.version and version not in (None, loaded.version):
            raise ProblemError(f"this sdes has version {loaded.version} of {self.name}, not {version!r}")
        self.version: int = loaded.version or whole("version", 1 if version is None else version, 1)
        self.fingerprint = loaded.fingerprint
        if self._generated and self.count is None:  # the server has only its first task
            self.fingerprint = hashlib.sha256(f"endless {loaded.fingerprint}".encode()).hexdigest()[:32]
        self.labels, self.within = loaded.propositions, loaded.within
        names = "none", *loaded.events[: loaded.num_controllable], "commit"
        self.action_names: tuple[str, ...] = names[: loaded.num_actions]
        self.observation_space = loaded.observer.space()
        self.action_space = spaces.Discrete(loaded.num_actions)

    def _describe(self, request: tasks_pb2.LoadTasksRequest, overrides: dict[str, Any]) -> tuple[str, Upload]:
        """Settles the split and the count, and fills in the request. Returns the set's name, and its problems."""
        source = self._source
        if isinstance(source, list):
            if self.split is not None or self.count not in (None, len(source)) or self.seed:
                raise RequestError("a list of problems has no split, count or seed; make one Tasks for each list")
            self.count = len(source)
            return "tasks", Upload.of(source, [f"task {i}" for i in range(len(source))], overrides)
        self.split = "train" if self.split is None else self.split
        if not isinstance(self.split, str):
            raise TypeError(f'split is a name such as "test", not {self.split!r:.80}')
        self.count = self.count or (None if self.split == "train" else _DEFAULT_COUNT)
        if callable(source):
            choose("split", self.split, dict.fromkeys(SPLITS))
            self._generated = Generated(source, self.split, self.seed, overrides)
            upload, request.examples = self._generated.first_upload(self.count or 1)
            return getattr(source, "__name__", "tasks"), upload
        if overrides:
            raise TypeError(f"a bundled family takes no {min(overrides)!r}; make a list of its problems instead")
        request.family, request.split = source, self.split
        request.seed, request.count = fold_seed(self.seed), self.count or 0
        return source, Upload([], [])

    def problem(self, number: int) -> Any:
        """Returns a task as a problem file's dict, for `solve` or `gym.make`. One of your own comes as you gave it."""
        number = operator.index(number)
        size = self.count or (MOST_TASKS if self._generated else 2**31)
        if not 0 <= number < size:
            raise IndexError(f"there is no task {number}: the tasks are 0 to {size - 1}")
        if self._generated:
            return self._generated.function(self._generated.seed_of(number))
        if isinstance(self._source, list):
            return copy.deepcopy(self._source[number])
        return json.loads(self._loaded._call("GetTask", tasks_pb2.GetTaskRequest(task=number)).content)

    def evaluate(self, policy: Policy, *, batched: bool = False, confidence: float = 0.95) -> TaskScores:
        """Scores a policy exactly on each task, beside that task's optimum.

        Within an episode the policy is asked step by step, and only about the states that it can reach. For one that
        draws, or on a plant that slips, those are most states at most steps: `clock=False` spares that.

        Args:
            policy: A callable `policy(observation, action_mask)`, a Stable-Baselines3 model, or a `Stochastic`.
            batched: The callable takes the observations and masks of many tasks at once, which is much faster.
            confidence: That of the intervals over tasks.
        """
        Tally(None, 1, confidence)  # checks it
        if self.count is None:
            raise RequestError(f'the split "{self.split}" has no end, so give a count of tasks to score')
        if not _policies.is_asked(policy):
            raise PolicyError("tasks share no states, so a policy for them is a callable or a model, and not a table")
        asker = _policies.Asker(policy, batched, self.observation_space)
        each: list[Score] = []
        while len(each) < self.count:
            each += self._loaded._insist(functools.partial(self._score_from, len(each), self.count - len(each), asker))
        return summarise(each, self.within, confidence)

    def _score_from(self, first: int, count: int, asker: _policies.Asker, connection: Connection) -> list[Score]:
        loaded = self._loaded
        request = tasks_pb2.ScoreTasksRequest(problem=loaded._id, first=first, count=count)
        return Answerer(asker, loaded.observer, loaded.num_actions).scores(connection, request)

    def open(self, lanes: int = 1, **options: Unpack[SessionOptions]) -> Session:
        """Opens an environment in the protocol's own terms. The `states` of its reset are numbers of tasks."""
        kind: Any = TaskSession
        if self._generated and self.count is None:
            kind = functools.partial(GeneratedSession, generated=self._generated)
        return self._loaded._insist(lambda connection: kind(connection, self._loaded._id, lanes, options))  # type: ignore[no-any-return]

    def _like(self, **changed: Any) -> Tasks:
        """Returns the same family with other arguments."""
        arguments: Any = self._arguments | {"split": self.split, "count": self.count} | changed
        return Tasks(self._source, **arguments)

    def _as_problem(self) -> Loaded:
        """Returns what an environment runs. That opens its sessions through this object."""
        problem = copy.copy(self._loaded)
        problem.tasks = self
        return problem

    def __len__(self) -> int:
        if self.count is None:
            raise TypeError(f'the split "{self.split}" has no end; give a count')
        return self.count

    def __bool__(self) -> bool:
        return True

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        split = f", split {self.split}" if self.split else ""
        return f"<Tasks {self.name} version {self.version}{split}: {self.count or 'endless'}>"


class Loaded(Problem):
    """A set of tasks as the unlisted problem that the server makes of it."""

    tasks: Tasks

    def __init__(self, client: Client, request: tasks_pb2.LoadTasksRequest, upload: Upload) -> None:
        request.problems.extend(upload.requests)
        self._load, self._names = request, upload.names
        super().__init__(client, sdes_pb2.UploadProblemRequest())
        self._numbering = None

    def _find(self) -> sdes_pb2.Problem:
        with Upload(list(self._load.problems), self._names).explaining():
            reply = self.client._connection().call("LoadTasks", self._load)
        self.version, self.observer = reply.version, TaskObserver(reply)
        found: sdes_pb2.Problem = reply.problem
        return found

    def _observer(self, kind: Any) -> Any:
        return self.observer

    def open(self, lanes: int = 1, **options: Unpack[SessionOptions]) -> Session:
        return self.tasks.open(lanes, **options)

    def evaluate(self, policy: Policy, *, batched: bool = False, observation: Any = None, **options: Any) -> Any:
        return self.tasks.evaluate(policy, batched=batched, **options)

    def estimate(self, policy: Policy, **options: Any) -> NoReturn:
        self._require_listed("a sampled score")

    def _require_listed(self, what: str) -> NoReturn:
        raise RequestError(f"a set of tasks cannot give {what}; ask that of tasks.problem(i)")


def _checked(source: Any) -> Any:
    if isinstance(source, str) or callable(source):
        return source
    if isinstance(source, Mapping | Problem | os.PathLike) or not isinstance(source, Iterable):
        raise TypeError(f"tasks are a family's name, a list of problems or a function, not {type(source).__name__}")
    return copy.deepcopy(list(source))


def _below_limit(name: str, value: Any, least: int) -> int:
    if whole(name, value, least) > MOST_TASKS:
        raise RequestError(f"{name} must be at most {MOST_TASKS}, not {value}")
    return int(value)

"""The command line's solve, train, evaluate and explain, as functions."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import errno
import json
import os
import tempfile
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
from typing_extensions import Unpack

from sdes_gym import _binary, _source, _stored
from sdes_gym._connection import TLS
from sdes_gym._files import write_atomically
from sdes_gym._named import NamedPolicy
from sdes_gym._observations import Observation
from sdes_gym._policies import Policy
from sdes_gym.client import ProblemSource, ServerOptions, client_for, load
from sdes_gym.errors import ProblemError, RequestError, SdesError
from sdes_gym.estimate import Sampling, whole
from sdes_gym.problem import Problem
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.reasons import Answer, Explanation
from sdes_gym.session import Access, fold_seed
from sdes_gym.supervisor import Learned, Score, Solution, Training
from sdes_gym.wrapping import _simulator
from sdes_gym.wrapping.vector import VectorSpecWrapper
from sdes_gym.wrapping.wrapper import SpecWrapper

_SIMULATOR_STEPS = 100_000
"""A wrapper's default budget. A stopping rule may ask for millions, which would take hours in Python."""


class _EvaluateOptions(ServerOptions, Sampling, total=False):
    pass


def evaluate(
    problem: ProblemSource | SpecWrapper,
    policy: Policy,
    *,
    batched: bool = False,
    observation: Observation = "index",
    horizon: int | None = None,
    duration: float | None = None,
    what_if: bool = False,
    **options: Unpack[_EvaluateOptions],
) -> Score | Any:
    """Scores a policy; see `Problem.evaluate` and `SpecWrapper.evaluate`.

    A supervisor file supplies the constants that it was made with, where `constants` gives no others.
    `within` gives the states no clock, unless the problem has one or is made on the fly. K then defaults to "inf".
    """
    rest: Any = dict(options)
    sampling = {name: rest.pop(name) for name in Sampling.__annotations__ if name in rest}
    within = rest.pop("within", None)
    if isinstance(problem, SpecWrapper):
        problem = problem._with(risk=rest.pop("risk", None))
        _refuse_for_wrapper(what_if=what_if or None, duration=duration, **rest)
        return problem.evaluate(policy, batched=batched, horizon=horizon, within=within, **sampling)
    loaded = _load_as_made(problem, policy, rest, within)
    steps = None if within is None else _source.steps(within) or None
    scoring = {"horizon": horizon, "within": steps, "duration": duration, **sampling}
    return loaded.evaluate(policy, batched=batched, observation=observation, what_if=what_if, **scoring)


def _load_as_made(problem: ProblemSource, policy: Policy, options: Any, within: Any) -> Problem:
    given = options.get("constants") or {}
    made_with: dict[str, object] = {}
    if isinstance(policy, str | os.PathLike):
        made_with = _stored.head(Path(policy).read_bytes(), "constants", made_with)
    if isinstance(given, Mapping) and made_with:
        with contextlib.suppress(ProblemError):  # the model may no longer take them
            return _load_to_score(problem, options | {"constants": made_with | dict(given)}, within)
    return _load_to_score(problem, options, within)


def _load_to_score(problem: ProblemSource, options: Any, within: Any) -> Problem:
    if within is None or isinstance(problem, Problem) or not _source.steps(within):
        loaded = load(problem, **options)
    else:
        client, overrides = client_for(problem, options)
        loaded = client._for_episodes(problem, overrides, within)
    has_other_clock = within is not None and (loaded.within or loaded.on_the_fly) and loaded.within != within
    return load(loaded, within=within) if has_other_clock else loaded


def solve(
    problem: ProblemSource | SpecWrapper,
    *,
    patterns: Literal["directed", "all"] = "directed",
    output: str | os.PathLike[str] | None = None,
    **options: Unpack[ServerOptions],
) -> Solution | Any:
    """Finds an optimal supervisor, and saves it at `output` if that is given. A wrapper gives what its `solve` does."""
    if isinstance(problem, SpecWrapper):
        risk, within = options.pop("risk", None), options.pop("within", None)
        _refuse_for_wrapper(patterns=None if patterns == "directed" else patterns, output=output, **options)
        return problem._with(risk=risk, within=None if within is None else _source.steps(within)).solve()
    loaded = load(problem, **options)
    solution = loaded.solve(patterns)
    if output is not None:
        loaded.write_supervisor(solution, output)
    return solution


def explain(
    problem: ProblemSource | SpecWrapper,
    *,
    state: Hashable | None = None,
    event: Hashable | None = None,
    **options: Unpack[ServerOptions],
) -> Explanation:
    """Says why the start is not winning, or why an event is disabled in a state; see `Problem.explain`."""
    if isinstance(problem, SpecWrapper):
        within = options.pop("within", None)
        _refuse_for_wrapper(**options)
        return problem._with(within=None if within is None else _source.steps(within)).explain(state, event)
    return load(problem, **options).explain(state, event)


def query(problem: ProblemSource, query: str | None = None, **options: Unpack[ServerOptions]) -> float | bool:
    """Answers a PRISM property, with PRISM's meaning and no K. The default is the problem file's `query`.

    Example:
        >>> import sdes_gym
        >>> round(sdes_gym.query("frozen-lake-4x4", 'Pmax=? [ F "goal" ]'), 4)
        0.8235
    """
    client, overrides = client_for(problem, options)
    return client.query(problem, query, **overrides)


def query_file(problem: ProblemSource, path: str | os.PathLike[str], **options: Unpack[ServerOptions]) -> list[Answer]:
    """Answers all properties of a PRISM property file. One that is refused does not stop the others."""
    client, overrides = client_for(problem, options)
    return client.query_file(problem, path, **overrides)


def train(
    problem: ProblemSource | SpecWrapper | VectorSpecWrapper,
    *,
    learner: str | None = None,
    seed: int = 0,
    lanes: int | None = None,
    max_steps: int | None = None,
    output: str | os.PathLike[str] | None = None,
    access: Access | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    states: Iterable[Any] | None = None,
    flags: Sequence[str] = (),
    **options: Unpack[ServerOptions],
) -> Training | Any:
    """Runs one of the built-in learners on this machine.

    Args:
        problem: What to learn. A problem gives a `Training`, with its exact score. One on the fly gives a
            `Learned`, and so does a `SpecWrapper` with discrete actions and observations, which steps in this thread.
        learner: "two-stage", "model-based", "q-learning" or "counterfactual". The default is "two-stage" where that
            can run, which needs a bound, no objective and generative access, and otherwise "model-based".
        seed: Equal seeds give equal runs.
        lanes: The episodes to keep in flight. A wrapper has one, and gets more as deep copies of its environment,
            so `labels` must not look into the original. "model-based" takes more of them as its run gets longer.
        max_steps: The budget of environment steps. The default is 100,000 for a wrapper, and none for a problem.
        output: Where to save the supervisor.
        access: "episodic" lets episodes begin only where the environment starts them.
        checkpoint: A file that keeps the work until it is done, after an exception too. The same call resumes from it.
        states: All observations of a wrapped environment whose `reset(options={"state": observation})` begins in any
            of them. That is generative access.
        flags: More arguments for `sdes train`.
        options: The server and the overrides.
    """
    if output is not None and not Path(output).parent.is_dir():  # found now, and not once the work is done
        raise FileNotFoundError(errno.ENOENT, "No such folder for the output", os.fspath(output))
    if isinstance(flags, str):
        raise TypeError(f"flags is a list, such as {flags.split()}")
    if isinstance(problem, SpecWrapper | VectorSpecWrapper):
        if problem._rules.risk is not None:
            raise RequestError("the built-in learners take no risk= on a wrapper: solve it, or train behind a Shield")
        max_steps = _SIMULATOR_STEPS if max_steps is None else max_steps
        if learner == "two-stage" and states is None:
            raise RequestError(
                "two-stage begins episodes in every state, so pass all observations as states=, "
                'and let reset(options={"state": observation}) begin in them; or use learner="model-based"'
            )
    named = {
        "learner": learner,
        "seed": fold_seed(seed),
        "max-steps": max_steps,
        "access": access,
        "checkpoint": checkpoint,
    }
    arguments = [*(f"--{name}={value}" for name, value in named.items() if value is not None), *flags]
    if isinstance(problem, SpecWrapper | VectorSpecWrapper):
        _refuse_for_wrapper(**options)
        simulator = _simulator.Simulator(
            _inner_environments(problem, lanes), problem._rules, None if states is None else [*states]
        )
        learned = _simulator.train(simulator, problem._rules, arguments)
        if output is not None:
            learned.save(output)
        return learned
    if states is not None:
        raise TypeError("states is for a SpecWrapper: a problem knows its own")
    return _train_served(
        load(problem, **options), [*arguments, *([] if lanes is None else [f"--lanes={lanes}"])], output
    )


def _train_served(problem: Problem, arguments: list[str], output: str | os.PathLike[str] | None) -> Training | Learned:
    problem._call("DescribeProblem", pb.DescribeProblemRequest())  # uploads it again if the server has forgotten it
    connection = problem.client._connection()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "supervisor.json")
        server = [f"--server={connection.address}", *_tls_flags(problem.client.tls)]
        command = _binary.training([problem._id, *server, *arguments], file)
        command += ["--directed"] * problem.acceptance  # the first action of a pattern might never arrive
        report = json.loads(_binary.run(command, SdesError, os.environ | {"SDES_TOKEN": connection.token or ""}))
        content, outcome = (
            file.read_bytes(),
            {"steps": report["steps"], "converged": report["converged"], "report": report},
        )
        if output is not None:
            write_atomically(output, content)
        if problem.on_the_fly:
            return Learned(NamedPolicy(problem, "the supervisor", content), **outcome, _file=content)
        supervisor = problem.read_supervisor(file)
    score = problem.evaluate(supervisor)
    return Training(**dataclasses.asdict(score), **outcome, supervisor=supervisor)._with_values(score._values)


def _inner_environments(wrapper: SpecWrapper | VectorSpecWrapper, lanes: int | None) -> list[gym.Env[Any, Any]]:
    if isinstance(wrapper, VectorSpecWrapper):
        if not isinstance(wrapper.env, gym.vector.SyncVectorEnv) or wrapper._batched or lanes is not None:
            raise RequestError(
                "to train, a VectorSpecWrapper needs a bare SyncVectorEnv, and neither batched nor lanes"
            )
        if wrapper._rules.monitor.commit:
            raise RequestError("this specification needs a commit, so train a SpecWrapper, with lanes= for batches")
        return list(wrapper.env.envs)
    copies = whole("lanes", 1 if lanes is None else lanes, 1) - 1
    try:
        return [wrapper.env, *(copy.deepcopy(wrapper.env) for _ in range(copies))]
    except TypeError as error:
        raise RequestError(f"lanes needs copies of the environment, so wrap a SyncVectorEnv instead: {error}") from None


def _refuse_for_wrapper(**options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise TypeError(f"{given[0]} is not for a SpecWrapper, which has its own specification and needs no server")


def _tls_flags(tls: TLS | None) -> list[str]:
    if tls is None:
        return []
    given = {name.replace("_", "-"): value for name, value in dataclasses.asdict(tls).items() if value is not None}
    return ["--tls", *(f"--tls-{name}={value}" for name, value in given.items())]

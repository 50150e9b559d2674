"""Plans a benchmark, skips what is done, and saves the rest as it finishes."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import itertools
import json
import operator
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from typing_extensions import Unpack

from sdes_gym import _binary
from sdes_gym._source import Overrides
from sdes_gym.bench import _results, _workers
from sdes_gym.bench._family import Unseen
from sdes_gym.bench._job import Benchmarked, Job
from sdes_gym.bench._learner import Learner
from sdes_gym.bench._results import Result, ResultsError
from sdes_gym.bench._wrapped import Wrapped, check_options
from sdes_gym.client import ProblemSource, ServerOptions, client_for, load
from sdes_gym.commands import _refuse_for_wrapper
from sdes_gym.errors import SdesError, UnknownProblemError
from sdes_gym.estimate import whole
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import Access
from sdes_gym.tasks.sets import Tasks, families
from sdes_gym.wrapping.wrapper import SpecWrapper

AnyLearner = Learner | Callable[..., Any]
AnyProblem = ProblemSource | SpecWrapper | Tasks
Folder = str | os.PathLike[str]


def run(
    learners: AnyLearner | Sequence[AnyLearner],
    problems: AnyProblem | Sequence[AnyProblem] | None = None,
    *,
    seeds: int | Iterable[int] = 5,
    max_steps: int = 1_000_000,
    checkpoints: Iterable[int] | None = None,
    output: Folder = "bench-results",
    workers: int | None = None,
    ray: bool | str = False,
    progress: bool = True,
    access: Access | None = None,
    suite: str | None = None,
    score_episodes: int | None = None,
    score_steps: int | None = None,
    samples: int = 1000,
    horizon: int = 1000,
    **options: Unpack[ServerOptions],
) -> list[Result]:
    """Runs every learner on every problem with every seed, and returns the results.

    Each run is saved as it ends. Runs that `output` already has are skipped, unless they failed.
    A learner that raises fails that run only, and the result's `error` has the cause.

    Args:
        learners: Functions, classes or `Learner`s.
        problems: The default is the bundled suite. A learner steps copies of a `SpecWrapper`, whose scores are exact
            if it can `solve`, and sampled otherwise. On `Tasks` it is scored exactly, and steps their family's
            "train" split. The name of a bundled family stands for 100 tasks of its "test" split.
        seeds: The seeds, or how many from 0.
        max_steps: Each run's budget of environment steps.
        checkpoints: The steps at which to score. The default is 100, 200, 500, 1000 and so on. The budget is last.
        output: The folder of result files.
        workers: How many runs at a time. The default is all cores, or all of the cluster's.
        ray: True runs on the Ray that this process has joined, or else on a new local one. An address joins a cluster.
        progress: Prints a line to stderr for each run.
        access: "episodic" lets episodes begin at the initial state only. The default is "generative", unless a
            problem is wrapped, a family, or made on the fly.
        suite: In place of `problems`, a bundled list: "default"; "standard-v2", from easy to hard; "standard" or
            "standard-v1", its first version; or "safe", whose problems have a budget of risk.
        score_episodes: The episodes from which a score is sampled, where it cannot be exact. The default is 1,000.
        score_steps: The steps in each of those: 1,000, or a wrapped environment's time limit if that is less.
        samples: The former name of `score_episodes`.
        horizon: The former name of `score_steps`.
        options: The overrides, and a server for all workers to use in place of their private ones.
    """
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be at least 1, not {workers}")
    folder = Path(output).expanduser().resolve()
    if access not in (None, *get_args(Access)):
        raise ValueError(f'access must be "generative" or "episodic", not {access!r}')
    marks, named = _marks(max_steps, checkpoints), None
    if suite is not None or problems is None:
        problems, named = _suite(suite, problems, options)
    loaded = _load(_listed(problems), options)
    if access == "generative" and any(isinstance(each, Unseen) for each in loaded):
        raise ValueError("a family lists no states to begin in, so its access is episodic")
    if options.get("on_the_fly") or (access is None and any(isinstance(each, Wrapped | Unseen) for each in loaded)):
        access = "episodic"
    shared = Result({}, {}, 0, marks[-1], access=access, suite=named)
    sampling = {
        "samples": whole("score_episodes", samples if score_episodes is None else score_episodes, 1),
        "horizon": whole("score_steps", horizon if score_steps is None else score_steps, 1),
    }
    jobs = _plan(_listed(learners), loaded, _seeds(seeds), marks, shared, sampling)
    folder.mkdir(parents=True, exist_ok=True)
    results = _finished(folder, jobs)
    if pending := [job for job in jobs if job.planned.key not in results]:
        outcomes = (
            _workers.on_ray(pending, workers, ray) if ray else _workers.on_processes(pending, workers or _cores())
        )
        with contextlib.closing(outcomes):
            for result in outcomes:
                _results.save(result, folder)
                results[result.key] = result
                if progress or result.error:
                    print(f"[{len(results)}/{len(jobs)}] {_summary(result)}", file=sys.stderr)
    return [results[job.planned.key] for job in jobs]


def report(*folders: Folder, output: Folder | None = None) -> str:
    """Runs `sdes report`, which merges the runs of Go and Python learners, and returns its table.

    Args:
        folders: Those with result files. The default is "bench-results".
        output: Where to save the HTML page, the CSV and the plots. The default is the first folder.
    """
    flags = [] if output is None else ["-o", os.fspath(output)]
    return _binary.run(["report", *flags, "--", *(os.fspath(folder) for folder in folders)], ResultsError).decode()


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]


def _load(problems: list[Any], options: ServerOptions) -> list[Benchmarked]:
    """A wrapper is named after its environment, and numbered if that name is taken."""
    loaded: list[Benchmarked] = []
    for problem in problems:
        if not isinstance(problem, SpecWrapper):
            loaded.append(_problem_or_family(problem, options))
            continue
        _refuse_for_wrapper(**options)
        wrapped = Wrapped(problem)
        if wrapped.name in [each.name for each in loaded]:
            wrapped.name += f"-{len(loaded) + 1}"
        loaded.append(wrapped)
    return loaded


def _problem_or_family(source: ProblemSource | Tasks, options: ServerOptions) -> Benchmarked:
    given: Any = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, Tasks):
        return Unseen(source._like(**given) if given else source)
    try:
        return load(source, **options)
    except UnknownProblemError as error:
        client, _ = client_for(source, options)
        if not isinstance(source, str) or "tasks" not in client.problems().capabilities:
            raise
        if source not in families(client):
            raise UnknownProblemError(f"{error}; its families are {', '.join(families(client))}") from None
    return Unseen(Tasks(source, "test", **given))


def _suite(name: str | None, problems: Any, options: Mapping[str, Any]) -> tuple[list[str], dict[str, Any] | None]:
    """Returns a suite's problems, and what the results record of it: nothing, unless it was asked for."""
    suites = json.loads(_binary.run(["examples", "--json"], SdesError))["named_suites"]
    if name is None:
        return suites["default"]["problems"], None
    if name not in suites:
        raise ValueError(f"the suites are {', '.join(suites)}, not {name!r}")
    if problems is not None:
        raise ValueError("give either a suite or problems, not both")
    if changed := [key for key in Overrides.__annotations__ if options.get(key) is not None]:
        raise ValueError(f"a suite's problems are fixed, and {changed[0]} would change them")
    if shadows := [problem for problem in suites[name]["problems"] if Path(problem).is_file()]:
        raise ValueError(f"the file {shadows[0]} would be read in place of the suite's problem of that name")
    return suites[name].pop("problems"), suites[name]


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    listed = [operator.index(seed) for seed in (seeds if isinstance(seeds, Iterable) else range(seeds))]
    if not listed or not all(0 <= seed < 2**64 for seed in listed):
        raise ValueError("a benchmark needs at least one seed, and each must be from 0 and below 2**64")
    return listed


def _marks(budget: int, checkpoints: Iterable[int] | None) -> tuple[int, ...]:
    if checkpoints is None:
        ladder = (digit * 10**power for power in itertools.count(2) for digit in (1, 2, 5))
        checkpoints = itertools.takewhile(lambda mark: mark < budget, ladder)
    marks = sorted({*checkpoints, budget})
    if marks[0] < 1 or marks[-1] > budget or any(mark != int(mark) for mark in marks):
        raise ValueError(f"max_steps and the checkpoints must be whole numbers from 1 to max_steps, not {marks}")
    return tuple(map(int, marks))


def _plan(
    given: list[AnyLearner],
    problems: list[Benchmarked],
    seeds: list[int],
    marks: tuple[int, ...],
    shared: Result,
    sampling: dict[str, int],
) -> list[Job]:
    learners = [learner if isinstance(learner, Learner) else Learner(learner) for learner in given]
    for kind, names in (
        ("learner", [x.name for x in learners]),
        ("problem", [x.name for x in problems]),
        ("seed", seeds),
    ):
        if len(set(names)) < len(names) or not names:
            raise ValueError(f"a benchmark needs at least one {kind}, and each only once: {names}")
    for learner in learners if any(isinstance(problem, Wrapped) for problem in problems) else ():
        check_options(learner.env_options)
    described = [_describe(problem, sampling) for problem in problems]
    return [
        Job(
            learner,
            problem,
            marks,
            dataclasses.replace(shared, problem=description, learner=_record(learner), seed=seed),
        )
        for seed in seeds
        for problem, description in zip(problems, described, strict=True)
        for learner in learners
    ]


def _describe(problem: Benchmarked, sampling: dict[str, int]) -> dict[str, Any]:
    if isinstance(problem, Unseen):
        return problem.describe()
    if isinstance(problem, Wrapped):
        known = _describe(problem.table, sampling) if problem.table else problem.describe_sampled(sampling)
        return known | {"name": problem.name}
    known = {
        "name": problem.name,
        "fingerprint": problem.fingerprint,
        "spec": problem.spec,
        "k": problem.k,
    }
    if problem.objective:
        known["objective"] = "minimise" if problem.objective.minimise else "maximise"
    known |= problem._objective_keys
    if problem.within:
        known["within"], sampling = problem.within, sampling | {"horizon": problem.within}
    budget = {key: most for key in ("risk", "risk_rate") if (most := getattr(problem, key, None)) is not None}
    if problem.on_the_fly and budget:
        raise ValueError(f"{problem.name} has a budget of risk, and a benchmark then needs its exact front")
    if problem.on_the_fly:
        return known | sampling
    known["states"] = problem.num_states
    if problem.objective:
        score = problem.evaluate({})
        known |= {key: getattr(score, key) for key in ("optimal_objective_value", "optimal_probability")}
    if not budget:
        random, optimal = problem.baselines()
        return known | {"optimal_probability": optimal, "random_probability": random}
    front = problem._call("Solve", pb.SolveRequest(omit_policy=True, front=True)).front
    return known | budget | {"front": [{"risk": each.risk, "objective_value": each.objective_value} for each in front]}


def _record(learner: Learner) -> dict[str, Any]:
    """Returns the learner as its files will read, so that the two compare equal."""
    settings = {"lanes": learner.num_envs or 1, **learner.settings}
    if learner.env_options:
        settings["env"] = dict(learner.env_options)
    return {"name": learner.name, "settings": json.loads(json.dumps(settings, default=_plain, allow_nan=False))}


def _plain(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a learner's settings are recorded as JSON, which cannot hold {value!r:.80}")


def _finished(folder: Path, jobs: list[Job]) -> dict[tuple[str, str, int], Result]:
    keys = {job.planned.key for job in jobs}
    kinds = {job.planned.key[:2]: job for job in jobs}.values()
    finished = {}
    for path, found in _results.read_all(folder):
        for job in kinds:
            _results.check_compatible(path, found, job.planned, job.marks)
        if found.key in keys and found.episodic == jobs[0].planned.episodic and not found.error:
            finished[found.key] = found
    return finished


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _summary(result: Result) -> str:
    problem, learner, seed = result.key
    if result.error:
        outcome = f"failed: {result.error}"
    elif result.sampled:
        outcome = str(result.sampled[-1].estimate)
    else:
        last = result.checkpoints[-1]
        outcome = f"regret {last.regret:.3g}" if last.optimal_probability > 0 else "the optimum is 0"
        if last.mean_steps is not None:
            outcome += f", {last.mean_steps:.4g} steps for {last.optimal_mean_steps:.4g}"
        if last.objective_value is not None:
            outcome += f", reward {last.objective_value:.4g} of {last.optimal_objective_value:.4g}"
    return f"{problem}, {learner}, seed {seed}: {outcome}"

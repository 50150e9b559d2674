"""Benchmarks Python learners, into the result files of `sdes bench`, and prints the folder's report."""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import runpy
import sys
from pathlib import Path
from typing import Any

from sdes_gym import SdesError, Tasks, bench


def find_learner(name: str) -> Any:
    if name == bench.maskable_ppo.name:
        if importlib.util.find_spec("sb3_contrib") is None:
            raise ValueError(f"{name} needs the extra sb3 of sdes-gym")
        return bench.maskable_ppo
    source, _, attribute = name.rpartition(":")
    if not source:
        raise ValueError(f"a learner is {bench.maskable_ppo.name}, FILE.py:NAME or MODULE:NAME, not {name!r}")
    if source.endswith(".py"):
        sys.path.append(str(Path(source).resolve().parent))  # for the modules beside it
    names = runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    if attribute not in names:
        raise ValueError(f"{source} has no {attribute!r}")
    return names[attribute]


def find_problems(given: argparse.Namespace) -> list[Any]:
    if given.split is None and given.tasks is None:
        return list(given.problems)
    if not given.problems:
        raise ValueError("--split and --tasks need the name of a family")
    return [Tasks(name, given.split or "test", given.tasks, address=given.server) for name in given.problems]


def steps(text: str) -> int:
    """Reads a whole number, also written as 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def bound(text: str) -> int | str:
    return text if text == "inf" else int(text)


def constants(text: str) -> dict[str, str]:
    return {name.strip(): value for name, value in (part.split("=") for part in text.split(","))}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m sdes_gym.bench", description=__doc__)
    add = parser.add_argument
    add("problems", nargs="*", metavar="PROBLEM", help="or a family; the default is the bundled suite")
    add("--learner", action="append", required=True, help="maskable-ppo, FILE.py:NAME or MODULE:NAME; may be repeated")
    add("--seed", type=int, default=0, help="the first seed")
    add("--seeds", type=int, default=5, help="how many seeds to run")
    add("--max-steps", type=steps, default=1_000_000, help="each run's budget of environment steps")
    add("--checkpoints", type=steps, nargs="+", metavar="N", help="the steps at which to score")
    add("-o", "--output", default="bench-results", help="the folder for the results and the report")
    add("--workers", type=int, help="runs at a time")
    add(
        "--ray", nargs="?", const=True, default=False, metavar="ADDRESS", help="run on a Ray cluster, or on a local Ray"
    )
    add("--server", metavar="ADDRESS", help="a server for all workers; its token is $SDES_TOKEN")
    add("--spec", help="LTL formula, in place of the file's")
    add("-k", type=bound, help="the bound K, or inf for none, in place of the file's")
    add("--within", type=bound, metavar="H", help="the steps of an episode, or inf for whole runs")
    add("--risk", type=float, metavar="P", help="the most violation probability that the objective may spend")
    add("--risk-rate", type=float, metavar="R", help="the most violations per step or unit of time")
    add("--const", type=constants, metavar="N=4,p=0.5", help="constants of a PRISM model")
    add("--suite", help="run bundled problems: default, standard-v2, standard (which is standard-v1) or safe")
    add("--split", help="of each family: the split to score on (test)")
    add("--tasks", type=steps, metavar="N", help="of each family: how many tasks to score on (100)")
    add("--access", choices=["generative", "episodic"], help="whether episodes may begin in any state (the default)")
    add(
        "--on-the-fly", action="store_true", default=None, help="make states as they are visited, and sample the scores"
    )
    for name, former, meaning in (
        ("score_episodes", "--samples", "episodes from which a score is sampled, where it cannot be exact"),
        ("score_steps", "--horizon", "steps in each sampled episode"),
    ):
        add("--" + name.replace("_", "-"), type=steps, default=1000, metavar="N", help=meaning)
        add(former, dest=name, type=steps, default=1000, help=argparse.SUPPRESS)
    return parser.parse_intermixed_args()


def main() -> int:
    given = parse_arguments()
    try:
        results = bench.run(
            [find_learner(name) for name in given.learner],
            find_problems(given) or None,
            seeds=range(given.seed, given.seed + given.seeds),
            max_steps=given.max_steps,
            checkpoints=given.checkpoints,
            output=given.output,
            workers=given.workers,
            ray=given.ray,
            address=given.server,
            spec=given.spec,
            k=given.k,
            within=given.within,
            risk=given.risk,
            risk_rate=given.risk_rate,
            constants=given.const,
            suite=given.suite,
            access=given.access,
            on_the_fly=given.on_the_fly,
            score_episodes=given.score_episodes,
            score_steps=given.score_steps,
        )
        print(bench.report(given.output), end="")
    except (SdesError, ImportError, OSError, ValueError) as error:
        print(f"sdes_gym.bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sdes_gym.bench: interrupted; the same command resumes", file=sys.stderr)
        return 130
    return int(any(result.error for result in results))


if __name__ == "__main__":
    sys.exit(main())

"""What the comparisons share: their options, the timing of processes and loops, the check of answers, and tables."""

import argparse
import contextlib
import importlib
import inspect
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BUNDLED = Path(__file__).parents[3] / "examples" / "problems"
CORPUS = Path(os.environ["SDES_CORPUS"]) if os.environ.get("SDES_CORPUS") else None


def options(description: str | None, **flags: tuple[Any, str]) -> argparse.Namespace:
    """Parse the command line. Each flag is given as its default and its help."""
    parser = argparse.ArgumentParser(description=description)
    for name, (default, text) in flags.items():
        if isinstance(default, list):
            parser.add_argument(f"--{name}", type=type(default[0]), nargs="+", default=default, help=text)
        else:
            parser.add_argument(f"--{name}", type=type(default), default=default, help=text)
    return parser.parse_args()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@dataclass(frozen=True)
class Run:
    """A finished command, with the JSON object that it printed."""

    seconds: float
    megabytes: float
    result: dict[str, float]
    cpu_seconds: float = 0.0


def measure(command: Sequence[str | Path]) -> Run:
    """Run a command once. The caller must stay small: a child's peak starts at its parent's."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        printed = output.read()
        if process.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{printed}{errors.read()}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    # Storm logs its warnings to stdout, ahead of the result.
    return Run(seconds, peak / 1e6, json.loads(printed[printed.index("{") :]), usage.ru_utime + usage.ru_stime)


def peer(function: Callable[..., dict[str, float]], *arguments: object, limit: int | None = None) -> Run:
    """Measure a script's function in a fresh process. Past `limit` CPU seconds it is stopped, with an empty result."""
    module = Path(inspect.getfile(function)).stem
    command = [sys.executable, __file__, module, function.__name__, json.dumps(arguments, default=str)]
    if limit is None:
        return measure(command)
    # The shell outlives the command, and prints an empty result for one that the limit has killed.
    limited = f'ulimit -t {limit}; "$@"; status=$?; [ $status -gt 128 ] && echo {{}} || exit $status'
    run = measure(["sh", "-c", limited, "sh", *command])
    require(bool(run.result) or run.cpu_seconds >= 0.9 * limit, f"{function.__name__}{arguments} was killed")
    return run


def in_turn(repeats: int, *contestants: Callable[[], Run]) -> list[Run]:
    """Let the contestants take turns, and return the median times and peak of each."""
    rounds = [[contestant() for contestant in contestants] for _ in range(repeats)]
    return [
        Run(
            statistics.median(run.seconds for run in runs),
            statistics.median(run.megabytes for run in runs),
            runs[0].result,
            statistics.median(run.cpu_seconds for run in runs),
        )
        for runs in zip(*rounds, strict=True)
    ]


def rates(steps: int, *loops: Callable[[], object], rounds: int = 7) -> list[float]:
    """Let loops of so many steps take turns in this process, and return each one's median steps a second."""
    seconds: list[list[float]] = [[] for _ in loops]
    for _ in range(rounds):
        for loop, times in zip(loops, seconds, strict=True):
            started = time.perf_counter()
            loop()
            times.append(time.perf_counter() - started)
    return [steps / statistics.median(times) for times in seconds]


def sdes(*arguments: str | Path) -> str:
    """Return what a command prints, and exit if it fails."""
    done = subprocess.run([os.environ["SDES_BIN"], *arguments], capture_output=True, text=True, check=False)
    require(done.returncode == 0, done.stderr)
    return done.stdout


def answer(problem: Path, *flags: str) -> Run:
    """Measure sdes from the file to the answer."""
    return measure([os.environ["SDES_BIN"], "solve", problem, *flags, "--json"])


def solve(problem: Path, scratch: Path, *flags: str) -> Run:
    """Measure sdes from the file to the answer and a supervisor on disk."""
    supervisor = scratch / "supervisor.json"
    run = answer(problem, *flags, "-o", str(supervisor))
    supervisor.unlink()
    return run


def require(holds: bool, complaint: str) -> None:
    """Exit unless something holds."""
    if not holds:
        sys.exit(complaint)


def agree(case: object, ours: float, theirs: float, relative: float = 1e-6, absolute: float = 0.0) -> None:
    """Exit unless two answers are close."""
    require(math.isclose(ours, theirs, rel_tol=relative, abs_tol=absolute), f"{case}: sdes gives {ours}, not {theirs}")


def heading(words: str, figures: str) -> None:
    """Start a Markdown table with columns of words and then of figures, each given as names with | between."""
    left, right = (part.split(" | ") if part else [] for part in (words, figures))
    row(*left, *right)
    print("|" + "---|" * len(left) + "--:|" * len(right))


def row(*cells: object) -> None:
    """Print a row of a table. A whole number gets commas."""
    print("|", " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells), "|", flush=True)


def times(ours: Run, theirs: Run) -> list[str]:
    """Return the cells for both times on the clock, and their ratio."""
    return [f"{ours.seconds:.2f}", f"{theirs.seconds:.2f}", f"{theirs.seconds / ours.seconds:.1f}"]


def peaks(*runs: Run) -> list[str]:
    """Return the cells for the peak memory of each."""
    return [f"{run.megabytes:.0f}" for run in runs]


if __name__ == "__main__":  # the process that peer starts
    print(json.dumps(getattr(importlib.import_module(sys.argv[1]), sys.argv[2])(*json.loads(sys.argv[3]))))

"""Time and peak memory of a command in a fresh process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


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


def measure_within(seconds: int, command: Sequence[str | Path]) -> Run | None:
    """Run a command once, and return None if it takes more CPU time than that."""
    # The shell outlives the command, and prints an empty result for one that the limit has killed.
    limited = f'ulimit -t {seconds}; "$@"; status=$?; [ $status -gt 128 ] && echo {{}} || exit $status'
    run = measure(["sh", "-c", limited, "sh", *command])
    if not run.result and run.cpu_seconds < 0.9 * seconds:
        sys.exit(f"{' '.join(map(str, command))} was killed")
    return run if run.result else None


def median(runs: Sequence[Run]) -> Run:
    """Return the middle times and the middle peak of several runs of one command."""
    middle = len(runs) // 2
    seconds = sorted(run.seconds for run in runs)[middle]
    megabytes = sorted(run.megabytes for run in runs)[middle]
    cpu_seconds = sorted(run.cpu_seconds for run in runs)[middle]
    return Run(seconds, megabytes, runs[0].result, cpu_seconds)


def answer(problem: Path, *flags: str) -> Run:
    """Measure sdes from the file to the answer."""
    return measure([os.environ["SDES_BIN"], "solve", problem, *flags, "--json"])


def solve(problem: Path, scratch: Path, *flags: str) -> Run:
    """Measure sdes from the file to the answer and a supervisor on disk."""
    supervisor = scratch / "supervisor.json"
    run = answer(problem, *flags, "-o", str(supervisor))
    supervisor.unlink()
    return run

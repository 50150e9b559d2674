"""Problems, servers and processes that the tests share."""

import os
import re
import subprocess
import sys
import textwrap
import time
import urllib.request
from pathlib import Path

import numpy as np
import sdes_gym

PACKAGE = Path(__file__).resolve().parent.parent
ROOT = PACKAGE.parent.parent
CASES = ROOT / "examples/cases"
TWO_ROBOTS_OPTIMUM = 0.749375

# Action 1 (fall) violates, action 2 (stay) never does, and action 3 (toss) violates one time in four.
LEDGE = {
    "spec": "G !bad",
    "initial": "s",
    "states": {
        "s": {"events": {"fall": "pit", "stay": "s", "toss": {"home": 0.75, "pit": 0.25}}},
        "home": {"events": {"stay": "home"}},
        "pit": {"labels": ["bad"], "events": {"stay": "pit"}},
    },
}
FALL, STAY, TOSS = 1, 2, 3


def sized(quick, full):
    """Returns the quick form of a test's input, or under `make soak` the full one."""
    return full if os.environ.get("SDES_SOAK") == "1" else quick


def random_actions(random, masks):
    return (random.random(masks.shape) + masks).argmax(axis=-1)


def walk(env, info, steps=60):
    """Returns the states and events of a run whose actions depend only on the masks."""
    random, seen = np.random.default_rng(0), []
    for _ in range(steps):
        _, _, terminated, truncated, info = env.step(random_actions(random, info["action_mask"]))
        seen.append(np.array([info["state"], info["event"], terminated, truncated]).tolist())
        if np.ndim(terminated) == 0 and (terminated or truncated):
            _, info = env.reset()
    return seen


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def is_running(pid):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False
    ).stdout.strip()
    return bool(state) and not state.startswith("Z")


def children(pid):
    rows = [
        row.split() for row in subprocess.check_output(["ps", "-A", "-o", "ppid=,pid=,comm="], text=True).splitlines()
    ]
    return sorted(int(row[1]) for row in rows if int(row[0]) == pid and Path(row[2]).name != "ps")


def python(code):
    return [sys.executable, "-c", "import sdes_gym, gymnasium as gym\n" + textwrap.dedent(code)]


def run(command, *, timeout=500, variables=None, **options):
    """Returns the output of a command that must succeed."""
    environment = os.environ | (variables or {})
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, env=environment, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def printed_score(output):
    """Returns the probability and the optimum that an example prints last."""
    return tuple(map(float, re.fullmatch(r"probability (\S+), optimum (\S+)", output.splitlines()[-1]).groups()))


def first_example(readme):
    return re.search(r"```python\n(.*?)```", readme.read_text(), re.DOTALL)[1]


class Server:
    """A real `sdes serve` on loopback."""

    def __init__(self, log, *arguments, listen="127.0.0.1:0"):
        command = [
            sdes_gym.binary(),
            "serve",
            "--listen",
            listen,
            "--metrics-listen",
            "127.0.0.1:0",
            "--exit-with-stdin",
        ]
        with log.open("w") as errors:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        line = self.process.stdout.readline()
        assert line.startswith("listening on "), log.read_text()
        self.address = line.removeprefix("listening on ").strip()
        self.metrics = self.process.stdout.readline().removeprefix("metrics on ").strip()

    def metric(self, name):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.metrics) as page:
            return float(re.search(rf"^{name} (\S+)$", page.read().decode(), re.MULTILINE)[1])

    def kill(self):
        with self.process:
            self.process.kill()

"""Measure letter-world, with a new task in each episode, beside one of Gymnasium's FrozenLakes; and time its scores."""

import subprocess
import time
from typing import Any

import gymnasium as gym
import numpy as np
import sdes_gym
from _harness import heading, options, rates, row
from sdes_gym._server import private_server

STEPS = 100  # of all lanes, in a round
MOVES = np.array([[1, 0], [0, -1], [0, 1], [-1, 0]])
OFFSETS = np.indices((7, 7)).reshape(2, -1).T - 3


def nearest(observations: dict[str, Any], masks: Any) -> Any:
    """Walk towards the nearest letter that makes progress, blind to all others."""
    wanted = np.einsum("nsl,nl->ns", observations["features"].reshape(-1, 49, 12), observations["progress"][:, 1:])
    target = OFFSETS[np.where(wanted, np.abs(OFFSETS).sum(axis=1), 99).argmin(axis=1)]
    return 1 + (target @ MOVES.T).argmax(axis=1)


def uniform(observations: Any, masks: Any) -> Any:
    """Give each allowed action the same probability."""
    return masks / masks.sum(axis=1, keepdims=True)


def server_megabytes() -> int:
    """Return the memory that the private server holds now."""
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(private_server().process.pid)])) // 1000


def stepping(lanes: int, rounds: int) -> None:
    """Print the rates. The actions are recorded beforehand, so that no policy is timed."""
    lake, moves = gym.make("FrozenLake8x8-v1"), np.random.default_rng(0).integers(4, size=STEPS * lanes).tolist()
    lake.reset(seed=0)

    def step_lake() -> None:
        for move in moves:
            if any(lake.step(move)[2:4]):
                lake.reset()

    heading("actions", "steps an episode | steps a second | Gymnasium's lake | ratio | server MB, first and last")
    for name, policy in ("random", lambda _, masks: np.random.randint(1, 5, len(masks))), ("skilled", nearest):  # noqa: NPY002
        envs = gym.make_vec("sdes/Tasks-v0", lanes, tasks=sdes_gym.Tasks("letter-world"), autoreset_mode="next_step")
        (observations, info), actions, memory = envs.reset(seed=0), [], []
        for _ in range(STEPS):
            actions.append(policy(observations, info["action_mask"]))
            observations, *_, info = envs.step(actions[-1])
        counts = envs.counts

        def replay(envs: Any = envs, actions: Any = actions, memory: Any = memory) -> None:
            envs.reset(seed=0)
            for each in actions:
                envs.step(each)
            memory.append(server_megabytes())

        ours, theirs = rates(STEPS * lanes, replay, step_lake, rounds=rounds)
        ours *= counts.steps / (STEPS * lanes)  # a lane's reset is no step
        cells = f"{counts.steps / counts.episodes:.1f}", round(ours), round(theirs), f"{ours / theirs:.1f}"
        row(name, *cells, f"{memory[0]}, {memory[-1]}")


def scoring(count: int) -> None:
    """Print how long exact scores take, less the time in the policy."""
    heading("tasks | policy", "questions | seconds")
    for family, policy in ("letter-world", nearest), ("letter-world", uniform), ("slippery-letter-world", nearest):
        spent, questions = [0.0], [0]

        def timed(observations: Any, masks: Any, policy: Any = policy, spent: Any = spent, n: Any = questions) -> Any:
            started = time.perf_counter()
            answers = policy(observations, masks)
            spent[0], n[0] = spent[0] + time.perf_counter() - started, n[0] + len(masks)
            return answers

        started = time.perf_counter()
        marked = sdes_gym.Stochastic(timed) if policy is uniform else timed
        sdes_gym.Tasks(family, "test", count).evaluate(marked, batched=True)
        row(f"{count:,} of {family}", policy.__name__, questions[0], f"{time.perf_counter() - started - spent[0]:.1f}")


if __name__ == "__main__":
    chosen = options(
        __doc__, lanes=(1024, "of letter-world"), rounds=(7, "of each loop"), count=(1000, "tasks to score")
    )
    stepping(chosen.lanes, chosen.rounds)
    print()
    scoring(chosen.count)

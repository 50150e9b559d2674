"""One agent for formulas and maps that it has never seen: Q-learning of a value-iteration network.

The network (Tamar et al., NeurIPS 2016) plans over pairs of a square and a state of the formula's automaton.
Built in are the form of that plan, the automaton's table, and that the view is a torus on which an action moves the
agent to a square nearby. Learned from rewards alone are which label a square's features mean, where each action
leads, and what winning and losing are worth.
"""

# mypy: disable-error-code="import-not-found, import-untyped, misc, untyped-decorator"
import argparse
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import sdes_gym
import torch
from sdes_gym import bench
from torch import nn

LANES = 64
AUTOMATON_STATES = 64  # the most that an observation shows
GAMMA = 0.9  # the agent's own, which makes it hurry
EPSILON = 0.5  # Q-learning is off-policy, so it can afford to explore much
LEARNING_RATE = 0.05
TRAINING_SWEEPS, ACTING_SWEEPS = 12, 24  # the steps that a plan looks ahead; all sweeps share their weights


class Planner(nn.Module):
    """Gives the Q-value of each action. Tensors go by task, automaton state, and square."""

    def __init__(self, observations: Any, actions: Any) -> None:
        super().__init__()
        height, width, planes = observations["features"].shape
        self.labels = nn.Linear(planes + 1, observations["next"].shape[1], bias=False)
        self.moves = nn.Parameter(0.1 * torch.randn(actions.n, 9))  # to each of the 3 x 3 squares around
        self.won, self.lost = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(()))
        squares = torch.eye(height * width).view(-1, height, width)
        self.shifts = torch.stack([squares.roll((i, j), (1, 2)).flatten(1) for i in (1, 0, -1) for j in (1, 0, -1)])
        self.agent = height // 2 * width + width // 2

    def forward(self, observations: dict[str, Any], masks: Any, sweeps: int) -> torch.Tensor:
        states = max(1, (observations["distances"] >= 0).sum(axis=1).max())  # the other rows are padding
        table = torch.tensor(observations["next"][:, :states])
        is_won = torch.tensor(observations["distances"][:, :states, None] == 0)
        masked = torch.tensor(np.where(masks, 0, -np.inf), dtype=torch.float32)[:, None, :, None]

        # Empty squares get a plane of their own. A bias, which all squares share, would learn them far more slowly.
        planes = torch.tensor(observations["features"], dtype=torch.float32).flatten(1, 2)
        labels = self.labels(torch.cat([planes, 1 - planes.amax(-1, keepdim=True)], -1)).softmax(-1)

        # How likely a step onto each square takes the automaton from q to r. What is left of 1 loses.
        leads = torch.einsum("tqlr,tsl->tqrs", (table[..., None] == torch.arange(states)).float(), labels).contiguous()
        losing = self.lost * (1 - leads.sum(2))

        # How likely each action leads to square s from square u.
        moves = torch.einsum("ak,ksu->sau", self.moves.softmax(-1), self.shifts).contiguous()

        values = torch.zeros_like(losing)
        for _ in range(sweeps):
            entered = torch.where(is_won, self.won, GAMMA * values)
            arriving = losing + (leads * entered[:, None]).sum(2)
            q = torch.tensordot(arriving, moves, 1) + masked
            values = q.amax(2)
        return q[:, 0, :, self.agent]  # the automaton's present state is 0

    @torch.no_grad()
    def act(self, observations: dict[str, Any], masks: Any) -> Any:
        parts = [slice(first, first + LANES) for first in range(0, len(masks), LANES)]  # to bound the memory
        q = [self({key: x[part] for key, x in observations.items()}, masks[part], ACTING_SWEEPS) for part in parts]
        return torch.cat(q).argmax(1).numpy()


def generalist(envs: Any, task: bench.Task) -> Iterator[sdes_gym.Policy]:
    """Yields the policy, and then improves it with one gradient step for each step of all lanes."""
    if len(envs.single_observation_space["features"].shape) != 3 or not envs.unwrapped.tasks.within:
        raise ValueError("the generalist needs tasks whose features are a map, and whose episodes end")
    torch.set_num_threads(1)  # the network is too small for more
    torch.manual_seed(task.seed)
    random, lanes = np.random.default_rng(task.seed), np.arange(envs.num_envs)
    planner = Planner(envs.single_observation_space, envs.single_action_space)
    optimizer = torch.optim.Adam(planner.parameters(), LEARNING_RATE)
    yield sdes_gym.Batched(planner.act)

    observations, info = envs.reset(seed=task.seed)
    restarting = np.zeros(envs.num_envs, bool)  # the step after an episode's end only resets its lane
    for _ in range(task.budget // envs.num_envs):
        masks = info["action_mask"]
        q = planner(observations, masks, TRAINING_SWEEPS)
        at_random = (random.random(masks.shape) + masks).argmax(axis=1)
        actions = np.where(random.random(envs.num_envs) < EPSILON, at_random, q.argmax(1).numpy())
        observations, rewards, terminated, truncated, info = envs.step(actions)

        with torch.no_grad():
            later = planner(observations, info["action_mask"], TRAINING_SWEEPS).amax(1).numpy()
        targets = torch.tensor(rewards + GAMMA * np.where(terminated, 0, later), dtype=torch.float32)
        loss = ((q[lanes, actions] - targets)[~restarting] ** 2).sum() / envs.num_envs
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        restarting = terminated | truncated


SHOWN: Any = {"automaton_states": AUTOMATON_STATES, "clock": False}
learner = bench.Learner(generalist, num_envs=LANES, env_options=SHOWN)


def report(name: str, scores: Any) -> None:
    success, steps, fewest = np.mean([(s.probability, s.mean_steps, s.optimal_mean_steps) for s in scores], axis=0)
    print(f"success {success:.3f} in {steps:5.2f} steps, optimum {fewest:5.2f}: {name}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="?", default="letter-world")
    parser.add_argument("--steps", type=int, default=40_000)
    parser.add_argument("--split", default="test", help="to score on; letter-world also has published")
    parser.add_argument("--count", type=int, default=200, help="of the tasks to score on")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    unseen = sdes_gym.Tasks(arguments.family, arguments.split, arguments.count, **SHOWN)
    training = gym.make_vec("sdes/Tasks-v0", LANES, tasks=sdes_gym.Tasks(arguments.family, "train", **SHOWN))
    [policy] = generalist(training, bench.Task(arguments.seed, arguments.steps))
    each = unseen.evaluate(policy).each
    if arguments.split == "published":  # which has its five formulas in turn
        for first in range(min(5, len(each))):
            report(unseen.problem(first)["spec"], each[first::5])
    report(f"all {len(each)} tasks", each)

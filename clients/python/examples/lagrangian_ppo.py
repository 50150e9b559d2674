"""PPO within a budget of risk. A Lagrange multiplier prices the violations, and follows how often they occur."""

# mypy: disable-error-code="import-not-found, import-untyped, misc"
import argparse
from typing import Any

import numpy as np
import sdes_gym
import torch
from sb3_contrib import MaskablePPO
from sdes_gym.sb3 import ProductVecEnv
from stable_baselines3.common.vec_env import VecEnvWrapper

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("problem", nargs="?", default="stream", help="one with within")
parser.add_argument("--risk", type=float, default=0.04)
parser.add_argument("--price", type=float, default=40, help="at first; no violation should pay at it")
parser.add_argument("--steps", type=int, default=400_000)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

EPISODES = 200  # from one change of the price to the next
AIM = 0.75  # of the budget, since the risk swings about its aim


class Priced(VecEnvWrapper):
    """Takes the price off the reward of a violation, and raises it while the risk is above its aim."""

    price, episodes, violations = arguments.price, 0, 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        costs = np.array([info["cost"] for info in infos])
        self.episodes, self.violations = self.episodes + dones.sum(), self.violations + costs.sum()
        if self.episodes >= EPISODES:
            excess = self.violations / self.episodes / (AIM * arguments.risk) - 1
            self.price = max(0.0, self.price + min(excess, 3))  # or the first policies would drive it up
            self.episodes, self.violations = 0, 0.0
        return observations, (rewards - self.price * costs) / 20, dones, infos


torch.set_num_threads(1)  # the network is too small for more
problem = sdes_gym.load(arguments.problem, risk=arguments.risk)
envs = ProductVecEnv(problem, 256, observation="features")
options = {"n_steps": 40, "batch_size": 2048, "n_epochs": 5, "learning_rate": 0.003, "gamma": 1, "ent_coef": 0.01}
model = MaskablePPO("MlpPolicy", Priced(envs), seed=arguments.seed, device="cpu", **options)
model.learn(arguments.steps)

score = envs.evaluate(sdes_gym.Stochastic(model))
print(f"risk {score.violation_probability:.4f}, within the budget: {score.within_budget}")
print(f"objective {score.objective_value:.3f}, optimum {score.optimal_objective_value:.3f}")

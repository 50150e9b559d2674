"""MaskablePPO behind a shield with a budget of risk, which holds while it learns too."""

# mypy: disable-error-code="import-not-found, import-untyped"
import argparse

import sdes_gym
import torch
from sb3_contrib import MaskablePPO
from sdes_gym.sb3 import ProductVecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("problem", nargs="?", default="stream", help="one with an objective, within and risk")
parser.add_argument("--stake", type=float, help="open some episodes' accounts with this, and the others with nothing")
parser.add_argument("--steps", type=int, default=40_000)
arguments = parser.parse_args()

torch.set_num_threads(1)  # the network is too small for more
problem = sdes_gym.load(arguments.problem)
lanes = sdes_gym.ProductVectorEnv(problem, 64, observation="features", autoreset_mode="same_step")
envs = ProductVecEnv(sdes_gym.VectorShield(lanes, risk=problem.risk, stake=arguments.stake))
settings = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 0.003, "gamma": 0.97}
model = MaskablePPO("MlpPolicy", envs, seed=0, device="cpu", **settings).learn(arguments.steps)

print(f"budget {problem.risk}; while learning, {lanes.counts.violations} of {lanes.counts.episodes} episodes violated")
print(envs.evaluate(model, episodes=4000))
print(f"the best objective value within the budget is {problem.solve().objective_value:.4g}")

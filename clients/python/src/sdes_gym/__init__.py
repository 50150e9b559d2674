"""Gymnasium environments, with exact scores, for supervisory control under LTL.

Importing this package registers "sdes/Product-v0" and "sdes/Tasks-v0" with `gymnasium.make` and `gymnasium.make_vec`.
The modules `sb3`, `rllib` and `bench` are imported on their own.
"""

import gymnasium

from sdes_gym import runtime
from sdes_gym._binary import binary
from sdes_gym._connection import TLS
from sdes_gym._lanes import DEFAULT_EPISODE_STEPS, EnvOptions
from sdes_gym._model import Model
from sdes_gym._policies import Batched, Policy, Stochastic
from sdes_gym._ray import local_ray
from sdes_gym.client import Client, Listing, ProblemSource, load
from sdes_gym.commands import evaluate, explain, query, query_file, solve, train
from sdes_gym.env import ProductEnv
from sdes_gym.errors import (
    AccessError,
    ForkError,
    LimitError,
    MaskedActionError,
    PolicyError,
    ProblemError,
    RequestError,
    ResetNeededError,
    SdesError,
    ServerError,
    UnknownProblemError,
)
from sdes_gym.estimate import Estimate
from sdes_gym.problem import Feature, Objective, Problem, Structure
from sdes_gym.reasons import Answer, Explanation
from sdes_gym.session import SKIP, Batch, Counts, Session
from sdes_gym.shield import Shield, VectorShield
from sdes_gym.supervisor import GIVE_UP, DurationScore, Learned, Score, Solution, Supervisor, Training
from sdes_gym.tasks.env import TasksEnv, TasksVectorEnv
from sdes_gym.tasks.scores import TaskScores
from sdes_gym.tasks.sets import Family, Tasks, families
from sdes_gym.vector import ProductVectorEnv
from sdes_gym.wrapping._rules import SpecOptions
from sdes_gym.wrapping.arrays import Automaton, automaton
from sdes_gym.wrapping.results import Solved
from sdes_gym.wrapping.vector import VectorSpecWrapper
from sdes_gym.wrapping.wrapper import SpecWrapper

__all__ = [
    "GIVE_UP",
    "SKIP",
    "TLS",
    "AccessError",
    "Answer",
    "Automaton",
    "Batch",
    "Batched",
    "Client",
    "Counts",
    "DurationScore",
    "EnvOptions",
    "Estimate",
    "Explanation",
    "Family",
    "Feature",
    "ForkError",
    "Learned",
    "LimitError",
    "Listing",
    "MaskedActionError",
    "Model",
    "Objective",
    "Policy",
    "PolicyError",
    "Problem",
    "ProblemError",
    "ProblemSource",
    "ProductEnv",
    "ProductVectorEnv",
    "RequestError",
    "ResetNeededError",
    "Score",
    "SdesError",
    "ServerError",
    "Session",
    "Shield",
    "Solution",
    "Solved",
    "SpecOptions",
    "SpecWrapper",
    "Stochastic",
    "Structure",
    "Supervisor",
    "TaskScores",
    "Tasks",
    "TasksEnv",
    "TasksVectorEnv",
    "Training",
    "UnknownProblemError",
    "VectorShield",
    "VectorSpecWrapper",
    "automaton",
    "binary",
    "evaluate",
    "explain",
    "families",
    "load",
    "local_ray",
    "query",
    "query_file",
    "runtime",
    "solve",
    "train",
]

gymnasium.register(
    "sdes/Product-v0",
    entry_point="sdes_gym.env:make_without_limit",
    vector_entry_point="sdes_gym.vector:ProductVectorEnv",
    max_episode_steps=DEFAULT_EPISODE_STEPS,
)
gymnasium.register(
    "sdes/Tasks-v0", entry_point="sdes_gym.tasks.env:TasksEnv", vector_entry_point="sdes_gym.tasks.env:TasksVectorEnv"
)

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from helpers import FALL, LEDGE, STAY, TWO_ROBOTS_OPTIMUM

pytestmark = pytest.mark.both


def test_the_shield_narrows_every_view_of_the_mask_and_replaces_other_actions():
    env = sdes_gym.Shield(gym.make("sdes/Product-v0", problem=LEDGE, observation="dict"))
    observation, info = env.reset()
    for mask in observation["action_mask"], info["action_mask"], env.get_wrapper_attr("action_masks")():
        assert (mask.dtype, mask.tolist()) == (np.int8, [0, 0, 1, 0])
    assert env.step(STAY)[4]["shielded"] is False
    _, reward, terminated, _, info = copy.deepcopy(env).step(FALL)
    assert (reward, terminated, info["shielded"], info["event"]) == (0, False, True, STAY - 1)
    with pytest.raises(sdes_gym.RequestError):
        env.step(-1)


@pytest.mark.parametrize("problem", ["two-robots", "small-factory"])
def test_in_the_winning_region_the_shield_allows_exactly_the_actions_that_stay_there(problem):
    problem = sdes_gym.load(problem)
    winning = problem.solve().supervisor.winning
    states, actions = np.nonzero(problem.mask_table() * winning[:, None])
    with problem.open(len(states)) as session:
        session.reset()
        stays = np.all([winning[session.step(actions, states).states] for _ in range(300)], axis=0)
    envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(problem, len(states)))
    _, info = envs.reset(options={"state": states})
    assert info["action_mask"][np.arange(len(states)), actions].tolist() == stays.tolist()


def test_an_agent_that_ignores_the_mask_never_violates_from_a_winning_state(tmp_path):
    winning = np.flatnonzero(sdes_gym.solve("two-robots", output=tmp_path / "s.json").supervisor.winning)
    envs = sdes_gym.VectorShield(
        gym.make_vec("sdes/Product-v0", len(winning), problem="two-robots"), tmp_path / "s.json"
    )
    envs.reset(seed=0, options={"state": winning})
    envs.action_space.seed(0)
    for _ in range(300):
        envs.step(envs.action_space.sample())
    assert envs.unwrapped.counts == (300 * len(winning), len(winning), 0)


def test_outside_the_region_it_follows_the_supervisor_or_leaves_the_agent_free():
    env = sdes_gym.ProductEnv("two-robots")
    followed, free = sdes_gym.Shield(env), sdes_gym.Shield(env, outside="free")
    assert followed.evaluate(lambda *_: 0).probability == pytest.approx(TWO_ROBOTS_OPTIMUM, abs=1e-9)
    assert free.reset()[1]["action_mask"].tolist() == env.action_masks().tolist()
    assert free.evaluate(lambda _, mask: mask.argmax()).probability < TWO_ROBOTS_OPTIMUM


def test_final_observations_are_narrowed_too():
    options = {"autoreset_mode": "same_step", "observation": "dict", "max_episode_steps": 1}
    envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(LEDGE, 2, **options))
    envs.reset()
    info = envs.step([FALL, STAY])[4]
    assert info["shielded"].tolist() == [True, False]
    assert info["final_obs"][0]["action_mask"].tolist() == info["final_info"]["action_mask"][0].tolist() == [0, 0, 1, 0]


def test_a_shield_refuses_what_it_cannot_guard():
    with pytest.raises(sdes_gym.PolicyError, match="another problem"):
        sdes_gym.Shield(sdes_gym.ProductEnv("two-robots"), sdes_gym.solve("two-robots", k=6))
    with pytest.raises(TypeError, match="VectorShield"):
        sdes_gym.Shield(sdes_gym.ProductVectorEnv(LEDGE, 2))


UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())
HURRIED = {
    "spec": "G (idle -> F<=1 busy)",
    "nonblocking": True,
    "initial": "idle",
    "uncontrollable": ["finish"],
    "states": {
        "idle": {"labels": ["idle", "marked"], "events": {"start": "busy", "also": "busy", "wreck": "scrap"}},
        "busy": {"labels": ["busy"], "events": {"finish": "idle"}},
        "scrap": {"events": {"finish": "scrap"}},
    },
}
WORKSHOP = {
    "spec": "GF dock",
    "k": "inf",
    "initial": "bench",
    "uncontrollable": ["back"],
    "states": {
        "bench": {"events": {"make": "bench", "walk": "dock"}},
        "dock": {"labels": ["dock"], "events": {"back": "bench"}},
    },
    "rewards": {"parts": {"events": {"make": 1}}},
    "objective": {"maximise": "parts"},
}


def all_masks(problem, supervisor=None):
    """Those of the vector form, which the single form must share."""
    states = np.arange(problem.unsafe_state)
    envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(problem, len(states)), supervisor)
    masks = envs.reset(options={"state": states})[1]["action_mask"]
    env = sdes_gym.Shield(sdes_gym.ProductEnv(problem), supervisor)
    for state in states[:: len(states) // 20 + 1]:
        assert env.reset(options={"state": state})[1]["action_mask"].tolist() == masks[state].tolist()
    return masks


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (HURRIED, {}),
        ("small-factory", {"nonblocking": True}),
        ("slippery-patrol", {"spec": "FG !hole"}),
        ("frozen-lake-4x4", {"k": "inf"}),
        ("assembly-line", {}),
        ("two-robots", {}),
    ],
)
def test_the_optimal_supervisor_gives_the_default_shield(source, options, tmp_path):
    problem = sdes_gym.load(source, **options)
    solution = sdes_gym.solve(problem, output=tmp_path / "s.json")
    default = all_masks(problem)
    assert np.array_equal(all_masks(problem, solution), default)
    covered = problem.read_supervisor(tmp_path / "s.json").choices[:-1] != sdes_gym.GIVE_UP
    assert np.array_equal(all_masks(problem, tmp_path / "s.json")[covered], default[covered])
    shielded = sdes_gym.Shield(sdes_gym.ProductEnv(problem), tmp_path / "s.json")
    assert shielded.evaluate(UNIFORM).probability == pytest.approx(solution.probability, abs=1e-9)


def test_idling_is_no_part_of_any_supervisors_pattern():
    problem = sdes_gym.load(HURRIED)
    best = problem.solve().supervisor
    directed = sdes_gym.Supervisor.from_actions(best.actions)
    env = sdes_gym.Shield(sdes_gym.ProductEnv(problem), dataclasses.replace(directed, winning=best.winning))
    assert env.reset()[1]["action_mask"].tolist() == [0, 1, 0, 0]
    assert env.evaluate(UNIFORM).probability == 1


def test_a_shield_needs_no_best_supervisor():
    env = sdes_gym.Shield(sdes_gym.ProductEnv(WORKSHOP))
    assert env.reset()[1]["action_mask"].tolist() == [0, 1, 1]
    assert env.evaluate(UNIFORM).probability == 1

import gymnasium as gym
import pytest
import sdes_gym
from plants import lake
from sdes_gym import bench

SMALL = {"seeds": 1, "max_steps": 300, "checkpoints": [100], "workers": 1, "samples": 20}


def wandering(env, task):
    """Has no policy for its first 150 steps, and then one that keeps to the lake's top row."""
    env.reset()
    while task.steps < 150:
        env.step(env.action_space.sample())
    yield lambda seen, mask: 3 if len(mask) > 2 else int(seen["observation"][3] > 0)
    while True:
        env.step(env.action_space.sample())


def test_wrappers_are_scored_exactly_with_a_table_and_by_sampling_without(tmp_path):
    inner = gym.make("CartPole-v1", max_episode_steps=30)
    # These labels look into the environment, so each copy must have its own.
    cart = sdes_gym.SpecWrapper(inner, "G !tilted", lambda *_: {"tilted": abs(inner.unwrapped.state[2]) > 0.1})
    problems = [lake("G !hole", reward="inner"), lake(), cart]
    learner = bench.Learner(wandering, num_envs=4)
    safe, reaching, sampled = results = bench.run(learner, problems, output=tmp_path, **SMALL)
    assert [(each.key[0], each.error, each.access) for each in results] == [
        (name, None, "episodic") for name in ("FrozenLake", "FrozenLake-2", "CartPole")
    ]
    assert [(point.steps, point.probability) for point in safe.checkpoints] == [(100, 0), (300, 1)]
    assert safe.checkpoints[-1].objective_value == 0
    assert reaching.checkpoints[-1].regret == pytest.approx(14 / 17)
    assert [(point.estimate.horizon, point.estimate.safe > 0.5) for point in sampled.sampled] == [(30, 0), (30, 1)]
    assert 5 < sampled.sampled[-1].violations <= sampled.sampled[-1].episodes
    assert bench.run(learner, problems, output=tmp_path, **SMALL) == results  # it resumes, with the same seconds
    assert "CartPole" in bench.report(tmp_path)


def test_a_learner_on_a_wrapper_keeps_to_the_terms(tmp_path):
    def solving(env):
        return sdes_gym.solve(env)

    def jumping(env):
        env.reset(options={"state": 14})

    learners = [bench.Learner(each, num_envs=None) for each in (solving, jumping)]
    solved, jumped = bench.run(learners, lake(), output=tmp_path, **SMALL)
    assert ("not an environment" in solved.error, "episodic access" in jumped.error) == (True, True)
    with pytest.raises(TypeError, match="cannot set observation"):
        bench.run(bench.maskable_ppo, lake(), output=tmp_path, **SMALL)
    with pytest.raises(TypeError, match="k is not for a SpecWrapper"):
        bench.run(wandering, lake(), output=tmp_path, k=3, **SMALL)

import importlib
import warnings

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from helpers import FALL, LEDGE, STAY, python, random_actions, run
from plants import lake
from sdes_gym import bench

pytestmark = pytest.mark.heavy


@pytest.fixture
def sb3():
    for name in "env_checker", "vec_env":
        importlib.import_module(f"stable_baselines3.common.{name}")
    return importlib.import_module("stable_baselines3")


@pytest.fixture
def native():
    return importlib.import_module("sdes_gym.sb3").ProductVecEnv


@pytest.mark.parametrize("observation", ["index", "features", "dict"])
def test_sb3s_checker_passes_without_warnings(sb3, observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sb3.common.env_checker.check_env(gym.make("sdes/Product-v0", problem="two-robots", observation=observation))


@pytest.mark.parametrize("observation", ["index", "features", "dict"])
def test_the_native_vec_env_behaves_as_a_dummy_one(sb3, native, observation):
    options = {"problem": "two-robots", "start": "random", "observation": observation, "max_episode_steps": 3}
    ours = native(num_envs=4, **options)
    theirs = sb3.common.vec_env.DummyVecEnv([lambda: gym.make("sdes/Product-v0", **options)] * 4)
    for envs in ours, theirs:
        envs.seed(7)
        envs.set_options([{"state": state} for state in range(4)])
    np.testing.assert_equal(ours.reset(), dict(first) if isinstance(first := theirs.reset(), dict) else first)
    random, endings = np.random.default_rng(0), set()
    for _ in range(40):
        masks = np.stack(ours.env_method("action_masks"))
        np.testing.assert_equal(masks, np.stack(theirs.env_method("action_masks")))
        actions = random_actions(random, masks)
        stepped = ours.step(actions)
        np.testing.assert_equal(stepped, theirs.step(actions))
        endings |= {info["TimeLimit.truncated"] for info in stepped[3] if "terminal_observation" in info}
    assert endings == {True, False}


def test_it_wraps_a_shielded_environment(native):
    envs = native(sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(LEDGE, 2, autoreset_mode="same_step")))
    envs.reset()
    assert np.stack(envs.env_method("action_masks")).tolist() == [[0, 0, 1, 0]] * 2
    assert [info["shielded"] for info in envs.step(np.array([FALL, STAY]))[3]] == [True, False]
    with pytest.raises(ValueError, match="same_step"):
        native(sdes_gym.ProductVectorEnv(LEDGE, 2))


def test_maskable_ppo_on_a_plain_gymnasium_environment_reaches_probability_1():
    env = gym.make("sdes/Product-v0", problem="example1")
    model = importlib.import_module("sb3_contrib").MaskablePPO(
        "MlpPolicy", env, n_steps=512, learning_rate=0.002, seed=0
    )
    assert env.unwrapped.evaluate(model.learn(3000)).probability == 1
    with pytest.raises(sdes_gym.PolicyError, match="observes"):
        sdes_gym.evaluate("two-robots", model)


@pytest.mark.parametrize("observation", ["features", "dict"])
def test_a_model_is_scored_on_the_observations_that_it_was_trained_on(sb3, native, observation):
    envs = sb3.common.vec_env.VecNormalize(native(LEDGE, 16, observation=observation, max_episode_steps=5))
    policy = "MultiInputPolicy" if observation == "dict" else "MlpPolicy"
    model = sb3.PPO(policy, sb3.common.vec_env.VecMonitor(envs), n_steps=32, seed=0).learn(512)
    seen, predict = [], model.predict
    model.predict = lambda observations, deterministic: (
        seen.append(observations) or predict(observations, deterministic=deterministic)
    )
    sdes_gym.evaluate(LEDGE, model)
    raw, _ = sdes_gym.ProductVectorEnv(LEDGE, 2, observation=observation).reset(options={"state": [0, 1]})
    np.testing.assert_equal(seen, [envs.normalize_obs(raw)])


def test_subproc_vec_env_works():
    code = """
        from stable_baselines3.common.vec_env import SubprocVecEnv
        def make():
            return gym.make("sdes_gym:sdes/Product-v0", problem="example1")
        used = make()
        for method in None, "fork":
            envs = SubprocVecEnv([make] * 2, start_method=method)
            envs.reset()
            print(envs.step([2, 3])[1].tolist())
            envs.close()
    """
    assert run(python(code)) == "[0.0, -1.0]\n" * 2


def test_maskable_ppo_takes_part_in_the_benchmark(tmp_path):
    [result] = bench.run(bench.maskable_ppo, "example1", seeds=1, max_steps=20_000, output=tmp_path)
    assert (result.error, result.checkpoints[-1].steps, result.checkpoints[-1].probability) == (None, 19_968, 1)


def test_a_models_distribution_is_scored_exactly(native):
    envs = native(LEDGE, 2, observation="features")
    model = importlib.import_module("sb3_contrib").MaskablePPO("MlpPolicy", envs, seed=0)
    model.policy.action_net.weight.data[:] = 0
    model.policy.action_net.bias.data[:] = model.policy.action_net.bias.new([9, 1, 5, 4]).log()  # 0 is masked
    assert envs.evaluate(sdes_gym.Stochastic(model)).probability == pytest.approx(0.4 * 0.75 / 0.5, abs=1e-6)
    assert envs.evaluate(model).probability == 1


@pytest.mark.parametrize("spec", ["!hole U goal", "FG !hole"])
def test_a_wrapper_suits_the_multi_input_policy_and_scores_its_model(sb3, spec):
    sb3.common.env_checker.check_env(lake(spec))
    model = importlib.import_module("sb3_contrib").MaskablePPO("MultiInputPolicy", lake(spec), n_steps=64, seed=0)
    policy = sdes_gym.Stochastic(model.learn(64))
    estimate = lake(spec).estimate(policy, horizon=5, episodes=150, confidence=0.999)
    assert estimate.low < lake(spec).evaluate(policy, horizon=5).probability < estimate.high


def test_the_native_vec_env_takes_a_wrapped_vector_environment_and_draws_grids(sb3, native):
    inner = gym.make_vec("FrozenLake-v1", 4, vector_kwargs={"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP})
    sb3.PPO("MultiInputPolicy", native(lake(inner=inner)), n_steps=32).learn(128)
    envs = native("harbour", 4, render_mode="rgb_array")
    envs.reset()
    assert envs.render().shape[:2] == tuple(2 * np.array(envs.get_images()[0].shape[:2]))


def test_nested_info_is_kept_for_the_lanes_that_have_it(native):
    inner = sdes_gym.ProductVectorEnv(LEDGE, 2, autoreset_mode="same_step")
    envs = native(gym.wrappers.vector.RecordEpisodeStatistics(inner))
    envs.reset()
    fallen, staying = envs.step(np.array([FALL, STAY]))[3]
    assert (fallen["episode"]["r"], fallen["episode"]["l"], "episode" in staying) == (-1, 1, False)


def test_a_monitor_inside_a_wrapper_gets_a_warning_whose_advice_works(sb3):
    make_vec_env = importlib.import_module("stable_baselines3.common.env_util").make_vec_env
    options = {"spec": "G !far", "labels": lambda cell, _: {"far": cell > 0}}
    with pytest.warns(UserWarning, match=r"Put Monitor outside: make_vec_env\(lambda"):
        make_vec_env("FrozenLake-v1", wrapper_class=sdes_gym.SpecWrapper, wrapper_kwargs=options)
    envs = make_vec_env(lambda: sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), **options), seed=0)
    evaluate_policy = importlib.import_module("stable_baselines3.common.evaluation").evaluate_policy
    assert evaluate_policy(sb3.PPO("MultiInputPolicy", envs, seed=0), envs, 2, deterministic=False)[0] == -1


def test_maskable_ppo_learns_a_family_and_is_scored_on_unseen_tasks(native):
    def either_side(seed):
        return {"grid": {"map": ["aSb" if seed // 2 % 2 else "bSa"]}, "spec": "!b U a", "within": 2}

    envs = gym.make_vec("sdes/Tasks-v0", 16, tasks=sdes_gym.Tasks(either_side, count=8), autoreset_mode="same_step")
    learner = importlib.import_module("sb3_contrib").MaskablePPO
    model = learner("MultiInputPolicy", native(envs), n_steps=16, learning_rate=0.01, seed=0).learn(512)
    assert sdes_gym.Tasks(either_side, "test", 4).evaluate(model).mean_steps == 1

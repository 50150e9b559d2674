"""Every Ray here is started by sdes_gym.local_ray, which keeps it on loopback."""

import importlib
import os
import signal
import sys

import numpy as np
import pytest
import sdes_gym
from helpers import LEDGE, STAY, eventually, python, run
from sdes_gym import bench

pytestmark = pytest.mark.heavy


@pytest.fixture(scope="module")
def ray():
    with sdes_gym.local_ray(num_cpus=2):
        yield sys.modules["ray"]


def test_ray_stays_on_loopback(ray):
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]


def test_a_worker_killed_during_a_run_changes_no_result(ray, tmp_path):
    marker = tmp_path / "died"

    def learner(env, task):
        yield lambda *_: STAY
        env.reset()
        while True:
            env.step(env.action_space.sample())
            if task.seed == 1 and task.steps > 300 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    on_ray = bench.run(learner, LEDGE, seeds=3, max_steps=1000, output=tmp_path / "ray", ray=True)
    assert marker.exists()
    undisturbed = bench.run(learner, LEDGE, seeds=3, max_steps=1000, output=tmp_path / "local")
    outcomes = [
        [(result.error, [(point.steps, point.violations) for point in result.checkpoints]) for result in results]
        for results in (on_ray, undisturbed)
    ]
    assert outcomes[0] == outcomes[1]
    assert len(list((tmp_path / "ray").rglob("seed-*.json"))) == 3


def doomed(env, task):
    if task.seed == 0:
        os.kill(os.getpid(), signal.SIGKILL)
    env.reset()
    env.step(np.full(env.num_envs, STAY))
    return lambda *_: STAY


def test_a_run_that_always_kills_its_worker_fails_alone_and_workers_use_a_given_server(ray, tmp_path, serve):
    server = serve()
    results = bench.run(doomed, LEDGE, seeds=2, max_steps=100, output=tmp_path, ray=True, address=server.address)
    assert [result.error for result in results] == ["its worker died in each of 3 attempts", None]
    eventually(lambda: server.metric("sdes_steps_total") == 64)


def test_an_address_joins_a_running_cluster(ray, tmp_path):
    """The command inherits the settings that local_ray made."""
    (tmp_path / "mine.py").write_text("def steady(env):\n    return lambda state, mask: mask.argmax()\n")
    flags = ["--learner", "mine.py:steady", "--seeds", "1", "--ray", ray.get_runtime_context().gcs_address]
    assert "steady" in run([sys.executable, "-m", "sdes_gym.bench", "example1", *flags], cwd=tmp_path)


def test_one_option_starts_a_local_ray_each_time(tmp_path):
    code = """
        import sys
        from sdes_gym import bench
        def learner(env, task):
            task.statement = str(sys.modules["ray"].is_initialized())
            return lambda *_: 2
        for seeds in 1, 2:
            print(bench.run(learner, "example1", seeds=seeds, ray=True)[-1].statement)
    """
    assert run(python(code), cwd=tmp_path).split()[-2:] == ["True", "True"]


def test_a_ray_imported_too_early_is_not_started():
    code = """
        import ray
        try:
            with sdes_gym.local_ray():
                pass
        except RuntimeError as error:
            print(error, ray.is_initialized())
    """
    output = run(python(code), variables={"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"})
    assert output.startswith("Ray was imported too early")
    assert output.endswith("False\n")


def test_a_modules_distribution_is_scored_exactly_with_the_commit_too(ray):
    rllib = importlib.import_module("sdes_gym.rllib")
    env = sdes_gym.ProductEnv("harbour", observation="dict")
    module = rllib.MaskedPPOModule(
        observation_space=env.observation_space, action_space=env.action_space, model_config={}
    )
    for parameter in module.parameters():
        parameter.data[:] = 0
    uniform = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())
    expected = env.evaluate(uniform, horizon=10).probability
    assert 0 < env.evaluate(rllib.stochastic_policy(module), horizon=10).probability == pytest.approx(expected) != 1


def test_the_bundled_ppo_learns_on_a_family_on_ray(ray, tmp_path):
    tasks = sdes_gym.Tasks("lakes-small", "test", 2)
    options = {"seeds": 1, "max_steps": 2200, "checkpoints": [], "output": tmp_path}
    [result] = bench.run(bench.maskable_ppo, tasks, ray=True, **options)
    assert (result.error, result.problem["family"]["tasks"]) == (None, 2)
    assert result.checkpoints[-1].steps == 2176

import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sdes_gym
from helpers import (
    FALL,
    LEDGE,
    ROOT,
    STAY,
    TOSS,
    children,
    eventually,
    is_running,
    python,
    run,
)
from sdes_gym import bench
from sdes_gym.bench import _results

SAMPLE = ROOT / "clients/bench/testdata/formats/sdes-bench-run-v1.json"
SMALL = {"seeds": 1, "max_steps": 1000, "workers": 1}


def improving(env):
    """Has probability 0 until 200 steps, 0.75 from there, and 1 from 300."""
    table = np.array([FALL, STAY, 0])
    yield table
    env.reset()
    while True:
        env.step(np.full(env.num_envs, STAY))
        table[0] = STAY if env.counts.steps >= 300 else TOSS if env.counts.steps >= 200 else FALL


class Wanderer:
    def __init__(self, steps):
        self.steps, self.action = steps, FALL

    def learn(self, env, task):
        env.reset()
        while task.steps < self.steps:
            if env.step(env.action_space.sample())[2]:
                env.reset()
        self.action, task.converged, task.statement = STAY, True, "Done."

    def policy(self):
        return lambda *_: self.action


def dying(env, task, marker):
    """Has its worker killed in the middle of its first attempt."""
    env.reset()
    env.step(np.full(env.num_envs, STAY))
    if task.seed == 0 and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return lambda *_: STAY


def timeless(result):
    return [dataclasses.replace(point, seconds=0) for point in result.checkpoints]


def test_a_checkpoint_scores_the_last_policy_within_its_mark(tmp_path):
    [result] = bench.run(bench.Learner(improving, num_envs=30), LEDGE, output=tmp_path, **SMALL)
    points = [(point.mark, point.steps, point.probability) for point in result.checkpoints]
    assert points == [(100, 90, 0), (200, 180, 0), (500, 480, 1), (1000, 990, 1)]
    assert result.error is None
    assert _results.read(tmp_path / "problem/improving/seed-0.json") == result


def test_a_class_on_one_lane_may_stop_early_and_is_reproducible(tmp_path):
    learner = bench.Learner(Wanderer, settings={"steps": 150}, num_envs=None)
    first, again = (
        bench.run(learner, LEDGE, seeds=2, max_steps=500, output=tmp_path / str(workers), workers=workers)
        for workers in (1, 2)
    )
    assert [(point.steps, point.probability) for point in first[0].checkpoints] == [(100, 0), (150, 1), (150, 1)]
    assert (first[0].converged, first[0].statement) == (True, "Done.")
    assert list(map(timeless, first)) == list(map(timeless, again))
    assert timeless(first[0]) != timeless(first[1])


def test_every_environment_counts_and_the_learner_cannot_see_scores(tmp_path):
    def sly(env):
        yield lambda *_: STAY
        with pytest.raises(sdes_gym.AccessError):
            env.evaluate(lambda *_: STAY)
        with pytest.raises(sdes_gym.AccessError):
            sdes_gym.solve(env.problem)
        other = env.problem.open(100)
        other.reset()
        while True:
            other.step([STAY] * 50 + [sdes_gym.SKIP] * 50)

    [result] = bench.run(sly, LEDGE, output=tmp_path, **SMALL)
    assert (result.error, [point.steps for point in result.checkpoints]) == (None, [100, 200, 500, 1000])


def test_a_benchmark_resumes_and_repeats_only_what_failed(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "results"

    def flaky(env, task):
        with log.open("a") as file:
            file.write(str(task.seed))
        if log.read_text() == "01":
            raise ArithmeticError("diverged")
        return lambda *_: STAY

    first = bench.run(flaky, LEDGE, output=folder, **SMALL | {"seeds": 2})
    assert [result.error for result in first] == [None, "ArithmeticError: diverged"]
    second = bench.run(flaky, LEDGE, output=folder, **SMALL | {"seeds": 3})
    assert ([result.error for result in second], second[0], log.read_text()) == ([None] * 3, first[0], "0112")
    for change, message in (
        ({"max_steps": 500}, "budget"),
        ({"spec": "X @toss"}, "another problem"),
        ({"checkpoints": [7]}, "checkpoints"),
    ):
        with pytest.raises(bench.ResultsError, match=f"seed-0.json.*{message}"):
            bench.run(flaky, LEDGE, output=folder, **SMALL | change)
    with pytest.raises(bench.ResultsError, match="settings"):
        bench.run(bench.Learner(flaky, num_envs=2), LEDGE, output=folder, **SMALL)


def test_a_killed_worker_is_replaced_and_a_learner_without_a_policy_fails(tmp_path):
    learners = [bench.Learner(dying, settings={"marker": str(tmp_path / "died")}), lambda env: None]
    survivor, empty = bench.run(learners, LEDGE, output=tmp_path, **SMALL)
    assert (tmp_path / "died").exists()
    assert (survivor.error, survivor.checkpoints[-1].steps, survivor.checkpoints[-1].probability) == (None, 64, 1)
    assert "no policy" in empty.error


def test_workers_can_share_a_given_server(tmp_path, serve):
    server = serve()
    bench.run(bench.Learner(improving, num_envs=10), LEDGE, output=tmp_path, address=server.address, **SMALL)
    eventually(lambda: server.metric("sdes_steps_total") == 1000)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_an_interrupted_benchmark_whose_finished_runs_stay(tmp_path, stop):
    code = """
        import pathlib, signal, time
        from sdes_gym import bench
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def slow(env, task):
            if task.seed:
                pathlib.Path("started").touch()
                time.sleep(600)
            return lambda *_: 2
        bench.run(slow, "example1", seeds=3, workers=1)
    """
    with subprocess.Popen(python(code), cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        eventually(lambda: (tmp_path / "started").exists() and list(tmp_path.rglob("*.json")))
        descendants = [pid for child in children(process.pid) for pid in (child, *children(child))]
        process.send_signal(stop)
    assert len(descendants) == 3
    eventually(lambda: not any(map(is_running, descendants)))
    assert [file.name for file in tmp_path.rglob("*.json")] == ["seed-0.json"]


def test_one_report_merges_python_and_go_learners(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def Steady(env):\n    print('noise')\n    return lambda state, mask: mask.argmax()\n"
    )
    flags = ["example1", "--seeds", "2", "--max-steps", "1e3"]
    run([sdes_gym.binary(), "bench", "--learner", "q-learning", *flags], cwd=tmp_path)
    table = run([sys.executable, "-m", "sdes_gym.bench", "--learner", "mine.py:Steady", *flags], cwd=tmp_path)
    assert "q-learning" in table
    assert "Steady" in table
    go, ours = (json.loads(file.read_text()) for file in sorted(tmp_path.rglob("seed-0.json")))
    assert ours["problem"] == go["problem"]
    assert [point["mark"] for point in ours["checkpoints"]] == [point["mark"] for point in go["checkpoints"]]
    assert (tmp_path / "bench-results/report.html").exists()


def test_the_stored_sample_is_read_and_written_back_unchanged(tmp_path):
    _results.save(_results.read(SAMPLE), tmp_path)
    assert json.loads((tmp_path / "sample/my-learner/seed-3.json").read_text()) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "cut off"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "version 4"),
        (lambda text: text.replace('"budget"', '"bugdet"'), "bugdet"),
        (lambda text: text.replace('"seed": 3', '"seed": "3"'), "wrong type: '3'"),
        (lambda _: "[]", "not an sdes-bench-run file"),
    ],
)
def test_a_damaged_result_is_refused_with_its_cause(tmp_path, damage, message):
    (tmp_path / "run.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(bench.ResultsError, match=f"run.json: .*{message}"):
        bench.run(improving, LEDGE, output=tmp_path, **SMALL)

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from helpers import ROOT
from sdes_gym import bench
from sdes_gym.bench import _results

SMALL = {"seeds": 1, "max_steps": 200, "checkpoints": [10], "workers": 1}


def bets(seed):
    """Training tasks win half their bets, and test tasks three of four."""
    odds = {"won": 0.75, "lost": 0.25} if seed % 2 else {"won": 0.5, "lost": 0.5}
    ends = {"won": {"labels": ["goal"], "events": {"bet": "won"}}, "lost": {"events": {"bet": "lost"}}}
    return {
        "spec": "F goal",
        "within": 1,
        "initial": "s",
        "states": {"s": {"events": {"bet": odds, "fold": "lost"}}} | ends,
    }


def test_a_learner_steps_the_training_split_and_is_scored_on_the_other(tmp_path):
    def betting(envs, task):
        more = gym.make_vec("sdes/Tasks-v0", 100, tasks=envs.tasks)
        envs.reset(), more.reset(seed=0)
        envs.step([1] * 64)
        task.statement = f"{more.step([1] * 100)[1].mean()} {task.steps}"
        yield lambda observation, mask: 1 if "next" in observation else 2
        more.step([1] * 100)
        task.statement = "past the budget"

    learner = bench.Learner(betting, env_options={"automaton_states": 2})
    tasks = sdes_gym.Tasks(bets, "test", 3, version=7)
    [result] = bench.run(learner, tasks, output=tmp_path, **SMALL)
    assert (result.error, result.access) == (None, "episodic")
    won, steps = map(float, result.statement.split())
    assert (abs(won - 0.5) < 0.13, steps) == (True, 164)
    assert [(point.steps, point.probability) for point in result.checkpoints] == [(0, 0), (164, 0.75)]
    assert result.problem["family"] == {"name": "bets", "version": 7, "split": "test", "tasks": 3}
    assert result.problem["random_probability"] == 0.375
    assert bench.run(learner, tasks, output=tmp_path, **SMALL) == [result]
    assert json.loads(next(tmp_path.rglob("*.json")).read_text())["version"] == 3
    assert "Family: bets, version 7, split test." in bench.report(tmp_path)
    with pytest.raises(bench.ResultsError, match="other tasks of bets"):
        bench.run(learner, sdes_gym.Tasks(bets, "test", 4), output=tmp_path, **SMALL)


def test_families_and_problems_share_a_report_whose_zero_is_the_random_policy(tmp_path):
    def uniform(envs):
        return sdes_gym.Stochastic(sdes_gym.Batched(lambda _, masks: masks / masks.sum(axis=1, keepdims=True)))

    problems = ["lakes-small", sdes_gym.Tasks("patrols", "test", 2), "frozen-lake-4x4"]
    results = bench.run(uniform, problems, output=tmp_path, **SMALL)
    assert [result.error for result in results] == [None] * 3
    assert "lakes-small: the mean of 100 unseen tasks" in bench.report(tmp_path)
    rows = [line.split() for line in (tmp_path / "scores.tex").read_text().splitlines()]
    assert [row[0] for row in rows if row[2:3] == ["0.000"]] == ["lakes-small", "patrols", "frozen-lake-4x4"]


def test_a_learner_reaches_no_whole_task_and_no_score(tmp_path):
    def trying(envs):
        def first(_, mask):
            return np.argmax(mask)

        for forbidden in (
            lambda: envs.tasks.problem(0),
            lambda: envs.tasks.evaluate(first),
            lambda: envs.evaluate(first),
            lambda: envs.problem.solve(),
            lambda: sdes_gym.load(envs.problem, k=3),
            lambda: pickle.dumps(envs.tasks),
        ):
            with pytest.raises(sdes_gym.AccessError):
                forbidden()
        assert (envs.tasks.split, envs.tasks.count) == ("train", None)
        return first

    [result] = bench.run(
        bench.Learner(trying, num_envs=None), sdes_gym.Tasks("lakes-small", "test", 1), output=tmp_path, **SMALL
    )
    assert result.error is None


def test_what_would_not_be_a_fair_score_is_refused(tmp_path):
    for tasks, options, message in [
        (sdes_gym.Tasks("lakes-small"), {}, "unseen tasks"),
        (sdes_gym.Tasks([bets(0)]), {}, "no training split"),
        (sdes_gym.Tasks("lakes-small", "test", clock=False), {}, "clock belongs in a learner's env_options"),
        ("lakes-small", {"access": "generative"}, "its access is episodic"),
    ]:
        with pytest.raises(ValueError, match=message):
            bench.run(print, tasks, output=tmp_path, **options)


def test_the_stored_sample_opens():
    result = _results.read(ROOT / "clients/bench/testdata/formats/sdes-bench-run-v3-family.json")
    assert (result.problem["family"]["name"], result.checkpoints[-1].ind1) == ("lakes-small", None)

import dataclasses
import json

import numpy as np
import pytest
import sdes_gym
from helpers import LEDGE, ROOT, STAY, run
from sdes_gym import bench
from sdes_gym.bench import _results, _runner
from sdes_gym.bench.__main__ import parse_arguments

SMALL = {"seeds": 1, "max_steps": 100, "workers": 1}


def jumping(env):
    yield lambda *_: STAY
    env.problem.open(1, access="generative").reset(states=[1])


def first_allowed(env):
    return lambda _, mask: np.argmax(mask)


def test_the_server_enforces_episodic_access_and_each_access_has_its_own_runs(tmp_path):
    [free] = bench.run(jumping, LEDGE, output=tmp_path, **SMALL)
    [held] = bench.run(jumping, LEDGE, output=tmp_path, access="episodic", **SMALL)
    assert free.error is None
    assert "episodic access" in held.error
    files = [json.loads(path.read_text()) for path in sorted(tmp_path.glob("*/*/*.json"))]
    assert [(file["version"], file.get("access")) for file in files] == [(2, "episodic"), (1, None)]
    assert "never ranked together" in bench.report(tmp_path)


def test_an_objective_is_reported_beside_the_probability(tmp_path):
    problem = {
        "spec": "true",
        "initial": "s",
        "states": {"s": {"events": {"cheap": "s", "dear": "s"}}},
        "rewards": {"gain": {"events": {"cheap": 1, "dear": 4}}},
        "objective": {"maximise": "gain"},
    }
    [result] = bench.run(first_allowed, problem, output=tmp_path, **SMALL)
    assert (result.checkpoints[-1].objective_value, result.problem["optimal_objective_value"]) == (1, 4)
    assert "optimal reward 4.0000" in bench.report(tmp_path)


def test_on_the_fly_the_scores_are_sampled(tmp_path):
    options = {"constants": {"N": 30}, "on_the_fly": True, "output": tmp_path, **SMALL}
    [result] = bench.run(first_allowed, "fleet", score_episodes=10, score_steps=2, **options)
    assert (result.error, result.checkpoints, result.access) == (None, (), "episodic")
    assert result.sampled[-1].estimate.safe == 1  # no vehicle is stranded within two steps
    assert "sampled from 10 episodes of 2 steps" in bench.report(tmp_path)
    assert bench.run(first_allowed, "fleet", samples=10, horizon=2, **options) == [result]  # the former names


@pytest.mark.parametrize("flags", ["--score-episodes 7 --score-steps 3", "--samples 7 --horizon 3"])
def test_the_runner_takes_the_former_flags_too(monkeypatch, flags):
    monkeypatch.setattr("sys.argv", ["bench", "--learner", "mine.py:learn", *flags.split()])
    given = parse_arguments()
    assert (given.score_episodes, given.score_steps) == (7, 3)


@pytest.mark.parametrize("name", ["sdes-bench-run-v2.json", "sdes-bench-run-v2-sampled.json"])
def test_the_stored_samples_of_version_2_open(name):
    result = _results.read(ROOT / "clients/bench/testdata/formats" / name)
    assert result.episodic
    assert len(result.checkpoints or result.sampled) == 2


def test_a_suite_is_named_only_as_it_is_bundled():
    problems, named = _runner._suite("standard", None, {})
    assert "gates" in problems
    assert named == {"name": "standard", "version": 1}
    assert _runner._suite("standard-v1", None, {}) == (problems, named)
    assert _runner._suite("standard-v2", None, {})[1] == {"name": "standard", "version": 2}
    assert "gates" not in _runner._suite(None, None, {})[0]
    for arguments, message in [({"k": 3}, "would change them"), ({"problems": "gates"}, "not both")]:
        with pytest.raises(ValueError, match=message):
            bench.run(first_allowed, suite="standard", **arguments)


def test_a_folder_holds_one_version_of_a_suite(tmp_path):
    earlier = _results.read(ROOT / "clients/bench/testdata/formats/sdes-bench-run-v2.json")
    _results.save(dataclasses.replace(earlier, suite={"name": "standard", "version": 1}), tmp_path)
    with pytest.raises(bench.ResultsError, match="another version of the suite"):
        bench.run(first_allowed, suite="standard-v2", output=tmp_path, **SMALL)


def test_under_a_budget_both_runners_record_the_same_problem(tmp_path):
    [result] = bench.run(first_allowed, "bridge", output=tmp_path, **SMALL)
    run([sdes_gym.binary(), "bench", "bridge", "--learner=q-learning", "--seeds=1", "--max-steps=100", "-o", tmp_path])
    ours, theirs = (_results.read(path) for path in sorted(tmp_path.glob("*/*/*.json")))
    assert ours == result
    assert ours.problem == theirs.problem
    assert (ours.problem["risk"], ours.problem["front"][-1]["objective_value"]) == (0.05, pytest.approx(19.6806846))
    assert "Over budget" in bench.report(tmp_path)
    with pytest.raises(bench.ResultsError, match="another budget of risk"):
        bench.run(first_allowed, "bridge", risk=0.01, output=tmp_path, **SMALL)

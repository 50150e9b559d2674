"""The example generalist.py, on a tiny budget."""

import re
import runpy
import sys

import pytest
import sdes_gym
from helpers import PACKAGE
from sdes_gym import bench

pytestmark = pytest.mark.heavy
EXAMPLE = str(PACKAGE / "examples/generalist.py")


def test_it_prints_a_score_for_each_published_formula(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [EXAMPLE, "--steps=64", "--split=published", "--count=5"])
    runpy.run_path(EXAMPLE, run_name="__main__")
    rows = re.findall(r"success \S+ in +(\S+) steps, optimum +(\S+): (.*)", capsys.readouterr().out)
    assert [name for *_, name in rows[1::4]] == ["F d & (!f U (d & F b))", "all 5 tasks"]
    assert all(float(steps) >= float(fewest) > 0 for steps, fewest, _ in rows)


def test_in_a_benchmark_it_begins_ignorant_and_learns(tmp_path):
    unseen = sdes_gym.Tasks("letter-world", split="test", count=10)
    learner = runpy.run_path(EXAMPLE)["learner"]
    [result] = bench.run(learner, unseen, seeds=1, max_steps=6400, checkpoints=[64, 6400], output=tmp_path, workers=1)
    before, after = result.checkpoints[0], result.checkpoints[-1]
    assert before.probability < 0.5 < 0.8 < after.probability


@pytest.mark.parametrize("family", ["patrols", "machine-line"])
def test_it_refuses_what_it_cannot_plan_for(monkeypatch, family):
    monkeypatch.setattr(sys, "argv", [EXAMPLE, family])
    with pytest.raises(ValueError, match="a map, and whose episodes end"):
        runpy.run_path(EXAMPLE, run_name="__main__")

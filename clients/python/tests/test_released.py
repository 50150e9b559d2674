"""The files that a release wrote still open. `write.sh` beside them says how they were made."""

import pytest
import sdes_gym
from helpers import ROOT
from sdes_gym import runtime
from sdes_gym.bench import _results

FORMATS = ROOT / "cmd/sdes/testdata/formats"
OLD = FORMATS / "e6d7d50"


@pytest.mark.parametrize("name", ["bounded", "all-patterns", "unbounded", "rewarded", "on-the-fly", "nonblocking"])
def test_a_supervisor_runs(name):
    run = runtime.load(OLD / f"supervisors/{name}.json").start()
    assert run.pattern() == (["start"] if name == "nonblocking" else ["east"])


def test_the_runs_of_both_benchmarks_open():
    results = {result.key[:2]: result for _, result in _results.read_all(OLD / "bench")}
    assert len(results) == 6
    for learner, safe in ("first", 0.674), ("model-based", 0.698):
        assert results["bounded", learner].checkpoints[-1].optimal_probability == pytest.approx(0.6272)
        assert results["rewarded", learner].checkpoints[-1].optimal_objective_value == pytest.approx(8.398)
        assert results["unbounded", learner].sampled[-1].estimate.safe == safe


def test_saved_lanes_carry_on():
    with sdes_gym.load(FORMATS / "problems/bounded.yaml").open(lanes=2) as session:
        session.restore((OLD / "lanes.bin").read_bytes())
        assert session.step([1, 2]).states.tolist() == [3, 4]

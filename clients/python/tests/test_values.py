import dataclasses
import pickle

import numpy as np
import pytest
import sdes_gym
from plants import Tabled, lake

UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())


def naive(plant, good, bad, choose):
    """Iterates the probability of reaching `good` before `bad`, by state and action."""
    moves = np.zeros((len(plant.P), len(plant.P[0]), len(plant.P)))
    for state, row in plant.P.items():
        for action, outcomes in row.items():
            for p, entered, *_ in outcomes:
                moves[state, action, entered] += p
    values = np.zeros(len(moves))
    for _ in range(2000):
        values = choose(moves @ values, axis=1)
        values[bad], values[good] = 0, 1
    return moves @ values


def test_a_wrapped_table_has_values_for_what_it_shows():
    env = lake()
    for result, choose in (env.solve(), np.max), (env.evaluate(UNIFORM), np.mean):
        cells = result.observations["observation"]
        expected = naive(env.unwrapped, [15], [5, 7, 11, 12], choose)[cells]
        assert sorted(cells) == [0, 1, 2, 3, 4, 6, 8, 9, 10, 13, 14]
        assert result.action_values == pytest.approx(expected, abs=1e-9)
        assert result.values == pytest.approx(choose(expected, axis=1), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_problem_has_values_by_state_and_action(seed):
    """Under FG a policy that never commits has the values of the formula all the same."""
    plant = Tabled(seed)
    plant.carried = [{"a"} if state in (1, 3, 4, 6) else set() for state in range(7)]
    problem = sdes_gym.load(plant.as_problem(), spec="FG a", k="inf")
    score = problem.evaluate(sdes_gym.Stochastic(lambda *_: [0, 0.5, 0.5, 0]))
    waiting = np.flatnonzero(problem.mask_table()[:, problem.commit_action])
    cells = [int(name[1]) for name in problem.state_names(waiting)]
    for result, choose in (problem.solve(), np.max), (score, np.mean):
        expected = naive(plant, [3, 4, 6], [5], choose)[cells]
        assert result.action_values[waiting, 1:3] == pytest.approx(expected, abs=1e-9)
        assert result.values[waiting] == pytest.approx(choose(expected, axis=1), abs=1e-9)
        assert (result.values[0], result.values[-1]) == pytest.approx((result.probability, 0))
        assert np.array_equal(np.isnan(result.action_values[:-1]), problem.mask_table()[:-1] == 0)


def test_values_are_those_of_the_policy_as_it_was_scored_and_leave_a_score_plain():
    problem = sdes_gym.load("two-robots")
    table = problem.solve().action_values
    score = problem.evaluate(np.nan_to_num(table, copy=False))
    table[:] = 0
    assert score.values == pytest.approx(problem.solve().values, abs=1e-9)
    assert vars(score) == dataclasses.asdict(score)
    assert pickle.loads(pickle.dumps(score)) == score
    assert sdes_gym.train("example1").values[0] == 1
    with pytest.raises(sdes_gym.RequestError, match="horizon"):
        _ = problem.evaluate(table, horizon=3).values

"""A wrapped environment with a table is a problem like any other."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.spaces import Discrete
from plants import lake, lake_labels

UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())


def made(name):
    return gym.make(max(key for key in gym.registry if key.startswith(f"{name}-v")))


def taxi(spec="G !mid", **options):
    inner = made("Taxi")
    return sdes_gym.SpecWrapper(inner, spec, lambda s, _: {"mid": s // 20 == 7}, reward="inner", **options)


class Maze(gym.Env):
    """Random starts, masks and rewards of transitions. Its actions begin at 5, and its last state ends an episode."""

    size, first = 6, 5

    def __init__(self, seed, convention="info"):
        random = np.random.default_rng(seed)
        self.observation_space, self.action_space = Discrete(self.size), Discrete(3, start=self.first)
        self.masks = np.array([random.permutation([1, 1, 0]) for _ in range(self.size)], np.int8)
        self.initial_state_distrib = [0.5, 0.3, 0.2, 0, 0, 0]
        self.P = {s: {} for s in range(self.size)}
        for s, action in np.argwhere(self.masks).tolist():
            targets = random.choice(self.size, 2, replace=False).tolist()
            self.P[s][self.first + action] = [
                (p, t, float(random.integers(-5, 9)), t == 5) for p, t in zip((0.7, 0.3), targets, strict=True)
            ]
        self.convention = convention
        if convention == "method":
            self.action_masks = self.mask

    def mask(self):
        return self.masks[self.at]

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.at = int(self.np_random.choice(self.size, p=self.initial_state_distrib))
        return self.at, {"action_mask": self.mask()} if self.convention == "info" else {}

    def step(self, action):
        _, self.at, reward, ended = self.P[self.at][action][int(self.np_random.random() > 0.7)]
        return self.at, reward, ended, False, {"action_mask": self.mask()} if self.convention == "info" else {}


def naive(maze, bad, gamma, choose):
    """Iterates the probability of never entering `bad`, and the reward. `choose` mixes the actions' pairs of those."""
    values = np.tile([1.0, 0.0], (maze.size, 1))
    values[bad] = 0
    for _ in range(200):
        for s in set(range(maze.size - 1)) - {bad}:
            rows = [sum(p * (values[t] * [1, gamma] + [0, r]) for p, t, r, _ in row) for row in maze.P[s].values()]
            values[s] = choose(np.array(rows))
    return np.array(maze.initial_state_distrib) @ values


@pytest.mark.parametrize("seed", range(6))
def test_starts_masks_and_rewards_give_the_naive_values(seed):
    maze, bad = Maze(seed, ("info", "method")[seed % 2]), (2, 4)[seed % 3 > 0]
    env = sdes_gym.SpecWrapper(maze, "G !bad", lambda s, _: {"bad": s == bad}, reward="inner", gamma=0.8)
    score, solved = env.evaluate(UNIFORM), env.solve()
    mean = naive(maze, bad, 0.8, lambda rows: rows.mean(axis=0))
    best = naive(maze, bad, 0.8, lambda rows: max(rows, key=lambda row: (round(row[0], 9), row[1])))
    assert [score.probability, score.objective_value] == pytest.approx(mean, abs=1e-7)
    assert [score.optimal_probability, score.optimal_objective_value] == pytest.approx(best, abs=1e-7)
    assert [solved.probability, env.evaluate(solved).objective_value] == pytest.approx(best, abs=1e-7)
    assert sdes_gym.Shield(env).evaluate(lambda *_: Maze.first).probability == pytest.approx(best[0], abs=1e-7)


def test_an_exact_score_obeys_the_mask(caplog):
    class Fork(gym.Env):
        observation_space, action_space = Discrete(3), Discrete(2)
        P = tuple({a: [(1.0, s or a + 1, 0, True)] for a in (0, 1)} for s in range(3))

        def reset(self, *, seed=None, options=None):
            return 0, {"action_mask": np.array([0, 1], np.int8)}

        def step(self, action):
            return int(action) + 1, 0, True, False, {}

    env = sdes_gym.SpecWrapper(Fork(), "F goal", lambda s, _: {"goal": s == 1}, k="inf")
    assert env.evaluate(lambda _, mask: int(mask.argmax())).probability == env.solve().probability == 0
    assert "masked actions" not in caplog.text
    assert env.evaluate(lambda *_: 0).probability == 0
    assert "masked actions, such as 0 at observation 0" in caplog.text


def test_a_mask_that_the_observation_does_not_fix_is_not_trusted():
    class Moody(Maze):
        def mask(self):
            return self.masks[self.at] * (self.masks[self.at].cumsum() <= self.np_random.integers(1, 3))

    with pytest.raises(sdes_gym.ProblemError, match="mask depends"):
        sdes_gym.SpecWrapper(Moody(0), "G !bad", lambda s, _: {"bad": s == 4}).solve()


def test_the_inner_reward_is_solved_for():
    env = taxi()
    best = env.solve()
    assert env.evaluate(best).objective_value == pytest.approx(best.objective_value)
    assert best.objective_value > 0
    assert env.estimate(best, episodes=50).reward > 0


def test_rewards_are_those_of_the_wrappers_between_and_are_left_out_where_the_table_lies(caplog):
    class Generous(Maze):
        def step(self, action):
            entered, reward, *rest = super().step(action)
            return entered, reward + 1, *rest

    def value(inner, **options):
        return sdes_gym.SpecWrapper(inner, "true", lambda *_: (), reward="inner", **options).solve().objective_value

    assert value(gym.wrappers.TransformReward(Maze(0), lambda reward: 2 * reward)) == pytest.approx(2 * value(Maze(0)))
    assert value(Generous(0)) is None
    assert "does not pay what P says" in caplog.text


def test_labels_of_a_step_are_exact():
    env = sdes_gym.SpecWrapper(
        made("CliffWalking"), "G !cliff", lambda _, info: {"cliff": info["inner_reward"] == -100}
    )
    assert env.evaluate(UNIFORM, horizon=1).probability == pytest.approx(3 / 4)
    assert env.evaluate(lambda *_: 1).probability == 0
    assert sdes_gym.Shield(env).reset()[1]["action_mask"].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("monitor", ["index", "features"])
@pytest.mark.parametrize("spec", ["G !hole", "FG !hole & F top"])
def test_a_wrapped_table_can_be_shielded(spec, monitor):
    def labels(cell, info):
        return lake_labels(cell, info) | ({"top"} if cell == 3 else set())

    env = sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), spec, labels, k="inf", monitor=monitor)
    assert env.evaluate(env.solve()).probability == pytest.approx(1)
    shielded = sdes_gym.Shield(gym.wrappers.RecordEpisodeStatistics(env))
    assert shielded.evaluate(UNIFORM).probability == pytest.approx(1)
    shielded = pickle.loads(pickle.dumps(copy.deepcopy(shielded)))
    shielded.reset(seed=0)
    shielded.action_space.seed(0)
    infos = [shielded.step(shielded.action_space.sample())[4] for _ in range(90)]
    assert sum(info["cost"] for info in infos) == 0
    assert any(info["shielded"] for info in infos)


def test_a_shield_needs_the_table():
    with pytest.raises(sdes_gym.ProblemError, match=r"cannot shield exactly: .* no transition table"):
        sdes_gym.Shield(sdes_gym.SpecWrapper(gym.make("CartPole-v1"), "true", lambda *_: ()))
    with pytest.raises(sdes_gym.PolicyError, match="no other supervisor"):
        sdes_gym.Shield(lake(), "learned.json")


def test_an_explanation_begins_at_a_real_start_and_names_observations():
    why = sdes_gym.explain(lake())
    assert (why.conflict, why.report["from"], why.trace[-1]["state"]) == (["!hole U goal"], "0", "5")
    assert "stays in one state for ever" in str(lake("F goal").explain())
    assert "At the start" in str(taxi().explain())
    assert lake("G !hole").explain(state=1, event=2).report["decision"]["reason"] == "worse"


def test_a_default_k_that_matters_is_mentioned_once(caplog):
    env = lake(k=None)
    assert env.solve().probability == env.evaluate(env.solve()).probability < 0.03
    lake(k=10).solve(), lake("G !hole", k=None).solve()
    assert caplog.text.count('with k="inf" it is 0.8235') == caplog.text.count("default bound") == 1


def test_the_server_does_not_run_a_table_or_save_its_supervisor(tmp_path):
    """Its first move only draws the start, which an environment would count as a step."""
    problem = lake()._tabulated().problem
    for call in problem.open, lambda: problem.write_supervisor(problem.solve(), tmp_path / "s.json"):
        with pytest.raises(sdes_gym.RequestError, match="run the wrapper itself"):
            call()

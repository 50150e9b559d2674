"""A shield with a budget of risk, against agents that try to break it."""

import functools
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.utils.env_checker import check_env
from plants import lake
from sdes_gym.estimate import clopper_pearson


def ledge(*risks, **keys):
    """Each step falls with the risk of its event."""
    events = {f"e{i}": {"up": 1 - risk, "down": risk} for i, risk in enumerate(risks)}
    states = {"up": {"events": events}, "down": {"labels": ["down"], "events": {"e0": "down"}}}
    return {"spec": "G !down", "initial": "up", "states": states, **keys}


def random_plant(seed):
    random = np.random.default_rng(seed)
    states = {4: {"labels": ["bad"], "events": {"a": 4}}}
    for state in range(4):
        events = {}
        for event in "abc":
            risk, share = random.choice([0.002, 0.01, 0.03, 0.1]), random.uniform(0.1, 0.9)
            first, second = random.choice(4, 2, replace=False).tolist()
            events[event] = {4: risk, first: (1 - risk) * share, second: (1 - risk) * (1 - share)}
        states[state] = {"events": events}
    return {"spec": "G !bad", "initial": 0, "within": 4, "states": states}


@pytest.mark.parametrize("seed", range(5))
def test_the_worst_agent_stays_within_the_budget(seed):
    """It knows the plant and the account, and tries every action after every history."""
    plant = random_plant(seed)
    problem = sdes_gym.load(plant)
    least = problem.solve().violation_probability
    names = [(int(name[0]), int(name.rpartition(" ")[2])) for name in problem.state_names()[:-1]]
    risks = []
    for budget in least, least + 0.03, least + 0.1, 1:
        narrowing = sdes_gym.Shield(sdes_gym.ProductEnv(problem), risk=budget)._narrowing

        @functools.cache
        def worst(cell, left, balance, narrowing=narrowing):
            if cell == 4 or not left:
                return float(cell == 4)
            states, actions = np.full(4, names.index((cell, left))), np.arange(4)
            taken, _, balances = narrowing.take(states, actions, np.full(4, balance))
            outcomes = [plant["states"][cell]["events"][problem.events[action - 1]] for action in taken]
            return max(
                sum(p * worst(entered, left - 1, after) for entered, p in each.items())
                for each, after in zip(outcomes, balances.tolist(), strict=True)
            )

        risks.append(worst(0, 4, float(narrowing.account.opening(0, None))))
        assert risks[-1] <= budget + 1e-12
    assert risks[0] == pytest.approx(least)
    assert least + 0.05 < risks[2] <= risks[3]


@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
def test_a_reckless_agent_spends_each_episodes_budget_and_no_more(mode):
    inner = sdes_gym.ProductVectorEnv(ledge(0, 0.02, 0.06), 4000, within=8, autoreset_mode=mode)
    envs, ends, falls = sdes_gym.VectorShield(inner, risk=0.11), np.zeros(4000), 0
    envs.reset(seed=0)
    while ends.min() < 4:
        _, rewards, terminated, *_ = envs.step(np.where(envs.action_masks()[:, 3], 3, 2))
        falls += (terminated & (rewards == 0) & (ends < 4)).sum()
        ends += terminated
        if mode == "disabled" and terminated.any():
            envs.reset(options={"reset_mask": terminated})
    low, high = clopper_pearson(falls, 4 * 4000, 0.999)
    assert low < 1 - 0.94 * 0.98**2 < high < 0.11


def test_a_stake_buys_a_risky_route_in_some_episodes_and_keeps_the_promise():
    def shielded(**options):
        return sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(ledge(0, 0.4), 4000, within=3), risk=0.1, **options)

    assert shielded().evaluate(lambda *_: 2).safe == 1
    envs = shielded(stake=0.5)
    estimate = envs.evaluate(lambda *_: 2, episodes=8000, confidence=0.999)
    assert 0.9 < estimate.low < 1 - 0.2 * 0.4 < estimate.high
    seen, info = envs.reset(seed=0)
    assert {*info["account"]} == {0, 0.5}
    assert seen["account"].mean() == pytest.approx(0.2, abs=0.03)
    assert np.array_equal(envs.reset(seed=0)[1]["account"], info["account"])
    env = sdes_gym.Shield(sdes_gym.ProductEnv(ledge(0, 0.4), within=3), risk=0.1, stake=0.5)
    assert np.mean([env.reset(seed=seed)[1]["account"] for seed in range(300)]) == pytest.approx(0.1, abs=0.04)


def test_the_account_is_seen_and_keeps_tiny_risks():
    env = sdes_gym.Shield(sdes_gym.ProductEnv(ledge(0, 4e-13, 1e-9)), risk=1e-12)
    seen, info = env.reset(seed=0)
    assert (seen["observation"], seen["account"].tolist(), info["action_mask"].tolist()) == (0, [1], [0, 1, 1, 0])
    steps = [env.step(action) for action in (3, 2, 2, 2)]
    assert [step[4]["shielded"] for step in steps] == [True, False, False, True]
    assert [step[4]["account"] * 1e13 for step in steps] == pytest.approx([10, 6, 2, 2])
    assert pickle.loads(pickle.dumps(env)).step(1)[0]["account"] == pytest.approx([0.2])
    assert env.reset()[1]["account"] == 1e-12


@pytest.mark.parametrize("observation", ["index", "features", "dict"])
def test_the_single_and_the_vector_form_agree(observation):
    options = {"observation": observation, "within": 3}
    env = sdes_gym.Shield(sdes_gym.ProductEnv(ledge(0.01, 0.1, 0.2), **options), risk=0.3)
    envs = sdes_gym.ProductVectorEnv(ledge(0.01, 0.1, 0.2), 1, autoreset_mode="same_step", **options)
    envs = sdes_gym.VectorShield(envs, risk=0.3)
    flat = functools.partial(gym.spaces.flatten, env.observation_space)
    env.reset(seed=1), envs.reset(seed=1)
    for action in np.random.default_rng(0).integers(4, size=40):
        (seen, _, ended, _, info), (batch, *_, infos) = env.step(action), envs.step([action])
        assert (seen in env.observation_space, batch in envs.observation_space) == (True, True)
        assert info["shielded"] == infos["shielded"][0]
        if ended:
            assert np.array_equal(flat(seen), flat(infos["final_obs"][0]))
            seen, info = env.reset()
        assert np.array_equal(flat(seen), flat(batch))
        assert (info["account"], *info["action_mask"]) == (infos["account"][0], *infos["action_mask"][0])


def test_a_score_behind_the_account_is_sampled():
    envs = sdes_gym.VectorShield(sdes_gym.ProductVectorEnv(ledge(0, 0.02, 0.06), within=8), risk=0.11)
    thrifty = envs.evaluate(lambda seen, _: 3 if seen["account"] > 0.9 else 1, episodes=4000, confidence=0.999)
    assert thrifty.low < 0.94 < thrifty.high < 0.96
    assert 0.89 < envs.evaluate(np.full(envs.unwrapped.problem.num_states, 2), episodes=4000).safe < 0.92


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_a_wrapped_table_has_a_budget_too():
    env = sdes_gym.Shield(lake("G !hole", within=15), risk=0.4)
    check_env(env, skip_render_check=True)
    assert lake("G !hole", within=15).evaluate(lambda *_: 1).probability < 0.15
    assert 0.6 < env.evaluate(lambda *_: 1, episodes=200).safe < 0.8


def test_a_budget_that_cannot_be_met_or_makes_no_sense_is_not_passed_over(caplog):
    env = sdes_gym.ProductEnv(ledge(0.1, 0.2), within=2)
    assert sdes_gym.Shield(env, risk=0.1).reset()[1]["action_mask"].tolist() == [0, 1, 0]
    assert "the least is 0.19" in caplog.text
    for options in (
        {"risk": 5},
        {"risk": float("nan")},
        {"risk": "0.1"},
        {"stake": 1},
        {"risk": 0.1, "stake": 0},
        {"risk": 0.5, "outside": "free"},
    ):
        with pytest.raises(sdes_gym.RequestError, match="risk"):
            sdes_gym.Shield(env, **options)


BRIDGE = ["GGGGGGGGGGG", "...........", "L.LLLLL....", "L.LLLLL....", "...........", ".S........."]
MOVES = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}


def test_the_best_agent_behind_the_shield_earns_what_the_manual_says():
    """Balances are rounded down to steps of 0.00005, so these rewards can be had."""
    problem = sdes_gym.load("bridge")
    narrowing, balances = sdes_gym.Shield(sdes_gym.ProductEnv(problem), risk=0.05)._narrowing, np.arange(4001) / 20_000
    states = {tuple(map(int, re.findall(r"\d+", name))): s for s, name in enumerate(problem.state_names()[:-1])}

    @functools.cache
    def earned(row, col, left):
        if not left or BRIDGE[row][col] in "GL":
            return np.full(len(balances), left * (BRIDGE[row][col] == "G"))
        state, best = states[row, col, left], np.zeros(len(balances))
        for event, (down, right) in MOVES.items():
            action = problem.action(event)
            after = (narrowing.account.after(state, action, balances) * 20_000 + 1e-9).astype(int)
            outcomes = (0.9, down, right), (0.05, right, down), (0.05, -right, -down)
            value = sum(
                p * earned(max(min(row + r, 5), 0), max(min(col + c, 10), 0), left - 1)[after] for p, r, c in outcomes
            )
            best = np.maximum(best, value * narrowing.masks(state, balances)[..., action])
        return best

    spare, by_balance = narrowing.account.opening(0, None), earned(5, 1, 30)
    staked = by_balance[0] + (by_balance[-1] - by_balance[0]) * spare / 0.2
    found = by_balance[0], by_balance[int(spare * 20_000)], staked, problem.solve().objective_value
    assert found == pytest.approx((16.15, 16.25, 16.93, 17.22), abs=0.005)

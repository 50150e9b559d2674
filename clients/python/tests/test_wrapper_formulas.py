"""A new formula at a wrapper's reset."""

import gc
import os
import pickle
import subprocess

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import SyncVectorEnv
from plants import Script, lake, scripted
from sdes_gym.wrapping import _monitor, _translator

PROGRESS = {"monitor": "progress", "propositions": ["c", "a", "b"]}
FORMULAS = "FG b", "F a", "!c U (a & F b)", "G !b", "GF a & GF c", "F (c & F (b & F (a & F c)))"


@pytest.mark.parametrize("options", [{}, {"monitor": "features"}, PROGRESS, {"within": 4, **PROGRESS}, {"k": 2}])
def test_an_episode_is_that_of_a_wrapper_made_for_its_formula(options):
    def run(env, **reset):
        steps = [(env.reset(**reset)[0],)]
        while len(steps) == 1 or not steps[-1][2]:
            *step, info = env.step(0)
            steps.append((*step, info.get("violated", ""), info["discount"]))
        assert all(step[0] in env.observation_space for step in steps)
        return steps

    env = scripted(FORMULAS[0], "- a - c b b", **options)
    space, actions = env.observation_space, env.action_space
    for spec in *FORMULAS[1:], FORMULAS[0]:
        expected = run(scripted(spec, "- a - c b b", **options))
        assert data_equivalence([run(env, options={"spec": spec}), run(env)], [expected] * 2, exact=True)
        assert data_equivalence(run(pickle.loads(pickle.dumps(env))), expected, exact=True)
        assert env.action_space == actions
        assert env.observation_space == space or "propositions" not in options


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|not having a spec)")
def test_progress_says_what_the_formula_asks_for_now():
    env = scripted("F a", "- a c", within=5, **PROGRESS)
    seen = [env.reset(options={"spec": "(!b U a) & (!c U b)"})[0], env.step(0)[0], env.step(0)[0]]
    assert [[each[key].tolist() for key in ("progress", "lose", "distance", "steps_left")] for each in seen] == [
        [[0, 0, 1, 0], [0, 1, 0, 1], [2], [5]],
        [[0, 0, 0, 1], [0, 1, 0, 0], [1], [4]],
        [[0, 0, 0, 0], [1, 1, 1, 1], [-1], [0]],
    ]
    check_env(env, skip_render_check=True)


def test_formulas_start_no_process_and_leave_nothing_behind(monkeypatch):
    env = scripted("F a", "- a", **PROGRESS)
    monkeypatch.setattr(subprocess, "Popen", None)
    for i in range(150):
        env.reset(options={"spec": f"F a | {'X ' * (i % 13)}b | {'X ' * (i // 13)}c"})
        assert env.step(0)[1] == 1
    with pytest.raises(sdes_gym.ProblemError, match="never closed"):
        env.reset(options={"spec": "F (a"})
    assert (env.reset()[0]["distance"], env.step(0)[1]) == (1, 1)
    gc.collect()
    assert len(_monitor._shared) < 100
    env.reset(options={"spec": "F (a & b & c)"})
    dropped = _translator.Translation()
    dropped._id -= 100
    with pytest.raises(sdes_gym.ProblemError, match="there is no monitor"):
        dropped.ask({"state": 0})


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_and_a_lost_translator_get_a_new_one():
    env = scripted("GF a", "- - a")
    if not (child := os.fork()):
        try:
            os._exit(int(env.reset(options={"spec": "GF a & G !q"}) and env.step(0) and env.step(0)[1]))
        finally:
            os._exit(2)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
    env.reset(options={"spec": "GF a & G !r"})
    _translator._running._stop()
    assert [env.step(0)[1] for _ in range(2)] == [0, 1]


@pytest.mark.parametrize("options", [{}, {"monitor": "progress", "propositions": ["goal", "hole"]}])
def test_scores_training_and_shields_follow_the_formula_or_refuse(options):
    env = lake("FG hole", k="inf", **options)
    old, shield = env.solve(), sdes_gym.Shield(env)
    assert old.probability == 1
    env.reset(options={"spec": "!hole U goal"})
    solved = env.solve()
    assert [solved.probability, env.evaluate(solved).probability] == pytest.approx([14 / 17] * 2)
    assert env.estimate(solved, episodes=20).success > 0.5
    assert env.evaluate(sdes_gym.train(env, max_steps=1500)).probability > 0.1
    assert sdes_gym.Shield(env).evaluate(lambda *_: 0).optimal_probability == pytest.approx(14 / 17)
    widths = set()
    sdes_gym.evaluate(env, lambda _, mask: widths.add(len(mask)) or 0, within=3)
    assert (widths, sdes_gym.solve(env, within=100).probability) == ({5}, pytest.approx(0.744190288))
    with pytest.raises(sdes_gym.PolicyError, match="made for F G hole"):
        env.evaluate(old)
    for use in shield.reset, lambda: shield.step(0), lambda: shield.evaluate(lambda *_: 0):
        with pytest.raises(sdes_gym.RequestError, match="needs a new Shield"):
            use()


@pytest.mark.parametrize("options", [{}, PROGRESS])
def test_the_vector_form_changes_the_formula_of_all_lanes(options):
    def scripts():
        return SyncVectorEnv([lambda: Script("- a - b c"), lambda: Script("- c a a b")])

    def labels(_, info):
        return {name: np.array([name in each.words[each.position] for each in info["envs"]]) for name in "abc"}

    def wrap(spec):
        inner = scripts()
        given = lambda seen, _: labels(seen, {"envs": inner.envs})  # noqa: E731
        return sdes_gym.VectorSpecWrapper(inner, spec, given, batched=True, k="inf", **options)

    envs = wrap("F a")
    for spec in FORMULAS[2:]:
        fresh = wrap(spec)
        assert data_equivalence(envs.reset(options={"spec": spec})[0], fresh.reset()[0], exact=True)
        for _ in range(6):
            step = envs.step(np.zeros(2, int))
            assert data_equivalence(step[:4], fresh.step(np.zeros(2, int))[:4], exact=True)
            assert step[0] in envs.observation_space
    with pytest.raises(sdes_gym.RequestError, match="all lanes have one formula"):
        envs.reset(options={"spec": "F b", "reset_mask": np.array([True, False])})


def test_the_inner_environment_gets_the_other_options_and_a_label_stays_seen(caplog):
    class Told(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            self.options = options
            return super().reset(seed=seed)

    inner = Told(Script("- a"))
    env = sdes_gym.SpecWrapper(inner, "G !a", inner.env.labels)
    env.reset(options={"spec": "F a", "level": 3})
    assert inner.options == {"level": 3}
    env.step(0)
    env.reset(options={"spec": "G F a"})
    env.close()
    assert (inner.options, caplog.messages) == (None, [])


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("FG a", {}, "needs a commit"),
        (3, {}, "must be a formula"),
        ("F d", PROGRESS, "'d' is not among"),
        ("F a", {"monitor": "progress"}, "list all labels"),
        ("F a & F b", PROGRESS, "a and b hold"),
    ],
)
def test_a_mistake_is_explained(spec, options, message):
    with pytest.raises(sdes_gym.SdesError, match=message):
        scripted("F a", "ab -", **options).reset(options={"spec": spec})

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from plants import Script, Tabled, lake, lake_labels, scripted

GF_A = """HOA: v1 States: 2 Start: 0 AP: 1 "a" acc-name: Buchi Acceptance: 1 Inf(0) --BODY--
State: 0 [0] 1 [!0] 0 State: 1 {0} [0] 1 [!0] 0 --END--"""


def play(env, action=0):
    """Returns each step's reward and discount, and the last step."""
    env.reset(seed=0)
    steps = [env.step(action)]
    while not (steps[-1][2] or steps[-1][3]):
        steps.append(env.step(action))
    return [(round(step[1], 6), step[4]["discount"]) for step in steps], steps[-1]


@pytest.mark.parametrize(
    ("spec", "k", "text", "ending", "payoffs", "violated"),
    [
        ("G !b", "inf", "- - b -", "terminated", [(0, 0.9999), (-1, 0)], "G !b"),
        ("G !b & GF a", 2, "a - - - a", "terminated", [(0, 0.9999), (0, 0.9999), (-1, 0)], "G F a"),
        ("GF a", 2, "a a -", "terminated", [(0, 0.9999), (-1, 0)], "G F a"),
        ("GF a", 2, "a - a", "terminated", [(0, 0.9999), (0, 0)], None),
        ("GF a", "inf", "- a - a", "terminated", [(0.01, 0.99), (0, 0.99999), (1, 0)], None),
        ("GF a", "inf", "- a -", "terminated", [(0.01, 0.99), (0, 0)], "G F a"),
        ("GF a", "inf", "- a -", "truncated", [(0.01, 0.99), (0, 0.99999)], None),
        ("F a", "inf", "- a - -", "truncated", [(1, 0)], None),
        ("FG a", "inf", "- a", "terminated", [(1, 0)], None),
        ("X X X a", "inf", "- a", "terminated", [(0, 0)], None),
        ("a", "inf", "- a a", "terminated", [(-1, 0)], "a"),
    ],
)
def test_rewards_are_the_products_and_the_last_label_holds_for_ever(spec, k, text, ending, payoffs, violated):
    paid, (*_, info) = play(scripted(spec, text, ending, k=k))
    assert (paid, info.get("violated"), info["cost"]) == (payoffs, violated, violated is not None)


def test_the_inner_reward_can_be_the_reward_with_the_violation_as_cost():
    paid, (*_, info) = play(scripted("F a & G !b", "- a - b -", reward="inner"))
    assert (paid, info["cost"], info["inner_reward"]) == ([(5, 0.99), (5, 0.99), (5, 0)], 1, 5)


def test_absorbing_gives_the_same_value_and_one_cost():
    env = scripted("G !b", "- b - -", absorb=True)
    paid, (*_, info) = play(env)
    assert (paid, info["cost"]) == ([(-0.1, 0.9), (-0.1, 0.9), (-1, 0)], 0)


def test_a_fixed_discount_gets_terminations_in_place_of_the_rest():
    env = scripted("GF a", "a a a", "truncated", gamma=0.95, gamma_acc=0.5, learner_gamma=1)
    ends = [env.reset(seed=seed) and env.step(0)[2] for seed in range(400)]
    assert 0.4 < np.mean(ends) < 0.6


def test_a_commit_moves_the_monitor_alone_and_a_masked_one_is_no_free_step():
    env = scripted("FG a", "a a a a a", "truncated")
    before, info = env.reset()
    assert (env.commit_action, env.action_space, info["action_mask"].tolist()) == (2, spaces.Discrete(3), [1, 1, 1])
    after, reward, *_, info = env.step(2)
    assert (after["observation"], reward, env.unwrapped.taken, info["action_mask"].tolist()) == (0, 0, [], [1, 1, 0])
    assert after["monitor"] != before["monitor"]
    assert env.step(0)[1] > 0
    *_, terminated, _, info = env.step(2)
    assert (terminated, info["cost"]) == (True, 1)
    strict = scripted("FG a", "a a", on_masked="raise")
    strict.reset()
    strict.step(2)
    with pytest.raises(sdes_gym.MaskedActionError):
        strict.step(2)


@pytest.mark.parametrize(
    "actions",
    [
        spaces.Box(-2, 2, (2, 3)),
        spaces.Box(0, 5, (2,), np.uint8),
        spaces.MultiDiscrete([2, 3]),
        spaces.MultiBinary(2),
        spaces.Tuple([spaces.Discrete(2), spaces.Box(0, 1)]),
        spaces.Discrete(2, start=-1),
    ],
)
def test_every_kind_of_action_can_commit(actions):
    env = scripted("FG a", "a " * 40, "truncated", actions)
    env.action_space.seed(0)
    _, info = env.reset()
    rewards = []
    for _ in range(30):
        _, reward, *_, info = env.step(env.action_space.sample(info["action_mask"] if env.commit_action else None))
        rewards.append(reward)
    assert (len(env.unwrapped.taken), rewards[-1] > 0) == (29, True)


@pytest.mark.both
@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|infinity|symmetric)")
@pytest.mark.parametrize(
    ("name", "spec"), [("FrozenLake-v1", "GF a"), ("CartPole-v1", "FG a"), ("Pendulum-v1", "FG a")]
)
@pytest.mark.parametrize("monitor", ["index", "features"])
def test_it_passes_gymnasiums_checker(name, spec, monitor):
    env = sdes_gym.SpecWrapper(gym.make(name), spec, lambda seen, _: {"a": np.sum(seen) >= 0}, k="inf", monitor=monitor)
    check_env(env, skip_render_check=True)
    assert env.spec.make().observation_space == env.observation_space


def test_it_pickles_in_mid_episode_and_renders_as_the_inner_one():
    inner = gym.make("FrozenLake-v1", render_mode="ansi")
    env = sdes_gym.SpecWrapper(inner, "F far", lambda cell, _: {"far": cell > 12}, k=30)
    env.reset(seed=1)
    env.step(1)
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    expected = [env.step(2) for _ in range(3)]
    for other in copies:
        assert data_equivalence([other.step(2) for _ in range(3)], expected, exact=True)
        assert other.render() == inner.render()


def test_a_monitor_too_large_to_list_is_built_as_it_is_needed():
    names = [f"p{i}" for i in range(30)]
    spec = " & ".join(f"GF {name}" for name in names)
    env = sdes_gym.SpecWrapper(Script("- " * 100), spec, lambda position, _: {names[position % 30]}, k="inf")
    env.reset()
    for _ in range(10):
        env.step(0)
    steps = [[each.step(0) for _ in range(60)] for each in (pickle.loads(pickle.dumps(env)), env)]
    assert data_equivalence(*steps, exact=True)
    assert sum(step[1] > 0 for step in steps[0]) == 2
    assert steps[0][-1][0] in env.observation_space


def test_an_automaton_may_stand_for_the_formula(tmp_path):
    (tmp_path / "gf.hoa").write_text(GF_A)
    for source in GF_A, tmp_path / "gf.hoa":
        assert play(scripted(None, "- - a", automaton=source))[0][-1] == (1, 0)
        assert play(scripted(None, "- - a", violations=source))[1][4]["cost"] == 1


def test_events_are_atoms():
    env = scripted("G !@jump", "- - - -", events=["walk", "jump"])
    assert (play(env, 0)[1][4]["cost"], play(env, 1)[1][4]["violated"]) == (0, "G !@jump")


def test_a_label_that_never_occurs_gets_one_warning(caplog):
    env = lake("F gaol & G !hole")
    for seed in range(300):
        play(env, seed % 3)
    env.close()
    [warning] = caplog.messages
    assert re.search("needs 'gaol'.*1000 steps", warning)


@pytest.mark.parametrize(
    ("spec", "labels", "options", "message"),
    [
        ("F goal", lambda *_: "goal", {}, "bare string 'goal'"),
        ("F goal", lambda *_: None, {}, "set of labels"),
        ("F goal", lambda *_: [True], {}, "names such as"),
        ("F goal", lambda cell: set(), {}, "two arguments"),
        ("F goal", {15: "goal"}, {}, "is a function"),
        ("F Goal", lambda *_: {"Goal"}, {}, "read as operators"),
        ("F (goal", lake_labels, {}, "never closed"),
        ("F gaol", lake_labels, {"propositions": ["goal"]}, "'gaol' is not among"),
        ("F @up", lake_labels, {}, "@up is no event"),
        ("F goal", lake_labels, {"events": ["a"]}, "each action"),
        ("F goal", lake_labels, {"uncontrollable": ["slip"]}, "None"),
        ("F goal", lake_labels, {"k": -3}, "k must be"),
        ("F goal", lake_labels, {"gama": 0.9}, "did you mean 'gamma'"),
        (None, lake_labels, {}, "exactly one"),
        (None, lake_labels, {"automaton": "absent.hoa"}, "cannot read"),
    ],
)
def test_a_mistake_is_explained(spec, labels, options, message):
    with pytest.raises((TypeError, sdes_gym.SdesError), match=message):
        sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), spec, labels, **options).reset()


@pytest.mark.both
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("spec", "k"), [("G (a -> X (a | b)) & GF b", "inf"), ("GF a", 1)])
def test_the_vector_form_behaves_as_a_vector_of_wrappers(spec, k, mode, batched):
    class Restarting(gym.wrappers.TimeLimit):
        """Each episode has random numbers of its own, so that a step that is thrown away changes nothing."""

        def reset(self, *, seed=None, options=None):
            self.number = self.number + 100 if seed is None else seed
            return super().reset(seed=self.number)

    def inner():
        return Restarting(Tabled(3), 5)

    labels = Tabled(3).labels
    many = lambda states, _: {name: [name in labels(state, {}) for state in states] for name in "ab"}  # noqa: E731
    ours = sdes_gym.SpecWrapper(
        SyncVectorEnv([inner] * 6, autoreset_mode=mode), spec, many if batched else labels, k=k, batched=batched
    )
    plain = SyncVectorEnv([lambda: sdes_gym.SpecWrapper(inner(), spec, labels, k=k)] * 6, autoreset_mode=mode)
    assert ours.observation_space == plain.observation_space
    assert data_equivalence(ours.reset(seed=0)[0], plain.reset(seed=0)[0], exact=True)
    random, endings = np.random.default_rng(0), 0
    for _ in range(60):
        actions = random.integers(2, size=6)
        (*results, info), (*expected, their_info) = ours.step(actions), plain.step(actions)
        assert data_equivalence(results, expected, exact=True)
        ended = results[2] | results[3]
        if mode is AutoresetMode.SAME_STEP and ended.any():
            np.testing.assert_equal(info["final_obs"].tolist(), their_info["final_obs"].tolist())
            info, their_info = info["final_info"], their_info["final_info"]
        for key in "discount", "cost", "violated", "entered", "action_mask":
            if (present := their_info.get(f"_{key}")) is not None:
                np.testing.assert_equal(info[key][present], their_info[key][present])
        if mode is AutoresetMode.DISABLED and ended.any():
            assert data_equivalence(*(envs.reset(options={"reset_mask": ended})[0] for envs in (ours, plain)))
        endings += ended.sum()
    assert endings > 30


def test_in_the_vector_form_a_commit_comes_with_a_step():
    inner = SyncVectorEnv([lambda: Script("a a a a a")] * 3)
    envs = sdes_gym.VectorSpecWrapper(inner, "FG a", inner.envs[0].labels, k="inf")
    assert envs.reset()[1]["action_mask"].tolist() == [[1, 1, 1, 1]] * 3
    _, rewards, *_, info = envs.step([1, 2, 3])
    assert ([each.taken for each in inner.envs], (rewards > 0).tolist()) == ([[1], [0], [1]], [False, True, True])
    assert info["action_mask"][:, 2].tolist() == [1, 0, 0]
    assert envs.step([0, 0, 2])[4]["cost"].tolist() == [0, 0, 1]


def test_a_list_of_seeds_repeats_the_run_and_means_what_gymnasium_takes_it_for():
    def run(seed):
        inner = SyncVectorEnv([lambda: Script("- " * 99)] * 2)
        envs = sdes_gym.SpecWrapper(inner, "G !a", inner.envs[0].labels, gamma=0.8, gamma_acc=0.5, learner_gamma=1)
        envs.reset(seed=seed)
        return [envs.step(np.zeros(2, int))[2].tolist() for _ in range(40)]

    assert run([3, 4]) == run(3) != run([3, 9]) == run((3, 9))
    assert [ended[1] for ended in run([None, 4])] == [ended[1] for ended in run(3)]


@pytest.mark.parametrize("nan", [float("nan"), np.float32("nan"), np.array([np.nan])])
def test_nan_is_no_label(nan):
    single = sdes_gym.SpecWrapper(Script("- -"), "F a", lambda *_: {"a": nan})
    inner = SyncVectorEnv([lambda: Script("- -")] * 2)
    batched = sdes_gym.SpecWrapper(inner, "F a", lambda *_: {"a": np.append(0, nan)}, batched=True)
    for env in single, batched:
        with pytest.raises(TypeError, match="'a' holds, but it gave NaN"):
            env.reset()


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_labels_see_the_steps_reward_and_action(mode, batched):
    def labels(cell, info):
        return {"cliff": info["inner_reward"] == -100, "left": np.equal(info["inner_action"], 3) & (cell >= 0)}

    def cliff():
        return gym.make("CliffWalking-v1", max_episode_steps=1)

    envs = sdes_gym.SpecWrapper(
        SyncVectorEnv([cliff] * 4, autoreset_mode=mode), "G !cliff & G !left", labels, batched=batched
    )
    envs.reset()
    info = envs.step(np.arange(4))[4]
    assert info.get("final_info", info)["violated"].tolist() == [None, "G !cliff", None, "G !left"]
    env = sdes_gym.SpecWrapper(cliff(), "G !cliff & G !left", labels)
    assert [play(env, action)[1][4].get("violated") for action in range(4)] == [None, "G !cliff", None, "G !left"]


def test_labels_that_take_every_key_of_info_for_a_label_get_no_more():
    env = sdes_gym.SpecWrapper(Script("- - -"), "G !inner_reward", lambda _, info: info)
    assert play(env)[1][4]["cost"] == 0


def test_with_fixed_info_every_step_has_the_same_keys():
    def keys(info):
        return info.get("final_info", info).keys() - {"final_info", "_final_info"}

    states = {"s": {"events": {"go": "t"}}, "t": {"events": {"go": "u"}}, "u": {"labels": ["b"], "events": {"go": "u"}}}
    served = {"problem": {"spec": "G !b", "initial": "s", "states": states}, "fixed_info": True}
    lanes = SyncVectorEnv([lambda: Script("- - b")] * 2, autoreset_mode="SameStep")
    for env in (
        scripted("G !b", "- - b", fixed_info=True),
        sdes_gym.SpecWrapper(lanes, "G !b", lanes.envs[0].labels, fixed_info=True),
        gym.make("sdes/Product-v0", **served),
        gym.make_vec("sdes/Product-v0", 2, autoreset_mode="same_step", **served),
    ):
        info, names = env.reset(seed=0)[1], []
        first = keys(info)
        while not any(names):
            info = env.step(np.ones(env.action_space.shape, int))[4]
            assert first == keys(info) <= info.keys()
            names = np.ravel(info.get("final_info", info)["violated"]).tolist()
            assert all(isinstance(name, str) for name in names)


def test_a_recorder_inside_the_wrapper_gets_a_warning():
    with pytest.warns(UserWarning, match="Put it outside"):
        lake(inner=gym.wrappers.RecordEpisodeStatistics(gym.make("FrozenLake-v1")))

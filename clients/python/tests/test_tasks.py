import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.utils.env_checker import check_env
from sdes_gym import Batched, PolicyError, ProblemError, RequestError, Stochastic, Tasks
from sdes_gym.tasks.scores import mean_interval

UNIFORM = Stochastic(Batched(lambda _, masks: masks / masks.sum(axis=1, keepdims=True)))
DOWN, LEFT, RIGHT, UP = 1, 2, 3, 4
KNOWN_MAP = ["S..bka.", "....j..", "egleh.d", "cc.....", "fa.kb..", "ild....", "f.gh.ij"]


def corridor(seed):
    squares = ["."] * 5
    squares[seed % 4 + 1], squares[0] = "ab"[seed // 4 % 2], "S"
    grid = {"map": ["".join(squares)], "slip": 0.25, "legend": {"a": "a", "b": "b"}}
    return {"grid": grid, "spec": "F (a | b)", "within": 6}


def toward_progress(observations, masks):
    """Steps onto a neighbour that makes progress, and otherwise goes right, or down at every seventh step."""
    features, middle = observations["features"], observations["features"].shape[1] // 2
    around = features[:, [middle + 1, middle, middle, middle - 1], [middle, middle - 1, middle + 1, middle]]
    labels = observations["progress"].shape[1] - 1
    good = (around[..., :labels] * observations["progress"][:, None, 1:]).any(axis=2)
    sweep = np.where(observations["steps_left"][:, 0] % 7 == 0, DOWN, RIGHT)
    return np.where(good.any(axis=1), 1 + good.argmax(axis=1), sweep)


def test_the_known_map_has_its_optima():
    published = Tasks("letter-world", split="published", count=5)
    problems = [published.problem(i) | {"grid": {"map": KNOWN_MAP, "wrap": True}} for i in range(5)]
    scores = Tasks(problems).evaluate(lambda *_: RIGHT)
    assert [score.optimal_mean_steps for score in scores.each] == [7, 7, 10, 9, 6]
    assert (scores.optimal_mean_steps, scores.optimal_probability) == (7.8, 1)
    assert Tasks(problems).observation_space == published.observation_space


@pytest.mark.parametrize("family", ["slippery-letter-world", "lakes-small", "patrols", "machine-line"])
def test_a_task_scores_as_its_problem_does(family):
    tasks = Tasks(family, split="test", count=3, clock=family != "slippery-letter-world")
    for i, score in enumerate(tasks.evaluate(UNIFORM).each):
        problem = tasks.problem(i)
        within = {"within": problem.pop("within")} if tasks.within else {}
        alone = sdes_gym.evaluate(problem, UNIFORM, **within)
        for name in "probability", "violation_probability", "optimal_probability", "mean_steps", "optimal_mean_steps":
            assert (getattr(score, name) or 0) == pytest.approx(getattr(alone, name) or 0, rel=1e-9), name


@pytest.mark.parametrize("family", ["letter-world", "lakes-small"])
def test_episodes_bear_out_the_exact_score_of_a_policy_that_counts_steps(family):
    tasks, lanes = Tasks(family, split="test", count=10), 10 if family == "letter-world" else 4000
    exact = tasks.evaluate(toward_progress, batched=True)
    envs = gym.make_vec("sdes/Tasks-v0", lanes, tasks=tasks)
    observations, info = envs.reset(seed=0, options={"task": np.arange(lanes) % 10})
    steps, running = np.full(lanes, tasks.within), np.ones(lanes, bool)
    won = ~running
    for step in range(tasks.within):
        observations, rewards, terminated, _, info = envs.step(toward_progress(observations, info["action_mask"]))
        steps[running & (rewards == 1)], won = step + 1, won | running & (rewards == 1)
        running &= ~terminated
    assert not running.any()
    assert 0 < exact.probability < 1
    tolerance = 1e-9 if family == "letter-world" else 0.02
    assert won.mean() == pytest.approx(exact.probability, abs=tolerance)
    assert steps.mean() == pytest.approx(exact.mean_steps, rel=tolerance)


def test_a_policy_is_asked_only_where_it_goes_and_for_many_tasks_at_once():
    sizes = []
    Tasks("letter-world", "test", 50).evaluate(Batched(lambda _, masks: sizes.append(len(masks)) or [UP] * len(masks)))
    assert (sizes[0], len(sizes), max(sizes)) == (50, 75, 50)


def test_without_the_clock_each_state_is_asked_about_once():
    asked = []
    tasks = Tasks([corridor(3)], clock=False)
    scores = tasks.evaluate(lambda observation, _: asked.append(observation) or RIGHT)
    assert (len(asked), "steps_left" in asked[0]) == (4, False)
    assert scores.probability == pytest.approx(0.75**4 * (1 + 4 * 0.25 + 10 * 0.25**2))


def test_a_seed_fixes_the_tasks_whatever_the_count():
    first, same, other = (Tasks("letter-world", "test", count, seed=seed) for count, seed in [(3, 1), (9, 1), (3, 2)])
    assert first.problem(2) == same.problem(2) != other.problem(2)
    assert first.evaluate(UNIFORM) == pickle.loads(pickle.dumps(first)).evaluate(UNIFORM)
    assert len({first.fingerprint, same.fingerprint, other.fingerprint}) == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", ["letter-world", "patrols", "machine-line", corridor])
def test_gymnasium_accepts_the_environment(source):
    check_env(gym.make("sdes/Tasks-v0", tasks=Tasks(source, automaton_states=3)).unwrapped)


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
@pytest.mark.parametrize("family", ["lakes-small", "patrols"])
def test_the_lanes_run_as_single_environments_do(family, mode):
    tasks = Tasks(family, automaton_states=4)
    native = gym.make_vec("sdes/Tasks-v0", 3, tasks=tasks, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv(
        [lambda: gym.make("sdes/Tasks-v0", tasks=tasks)] * 3, autoreset_mode=native.autoreset_mode
    )
    got, want, random, met = native.reset(seed=5), singles.reset(seed=5), np.random.default_rng(0), set()
    for _ in range(60):
        np.testing.assert_equal(got[:-1], want[:-1])
        assert got[0] in native.observation_space
        for key in "task", "action_mask":
            np.testing.assert_equal(got[-1][key], want[-1][key])
        if "final_obs" in want[-1]:
            ended = want[-1]["_final_obs"]
            np.testing.assert_equal(list(got[-1]["final_obs"]), list(want[-1]["final_obs"]))
            np.testing.assert_equal(got[-1]["final_info"]["task"][ended], want[-1]["final_info"]["task"][ended])
        met |= set(got[-1]["task"])
        actions = (random.random(got[-1]["action_mask"].shape) + got[-1]["action_mask"]).argmax(axis=1)
        got, want = native.step(actions), singles.step(actions)
    assert len(met) > 4


def test_a_function_gives_each_episode_a_fresh_task():
    seeds = []

    def noting(seed):
        seeds.append(seed)
        return corridor(seed)

    tasks = Tasks(noting)
    envs = gym.make_vec("sdes/Tasks-v0", 40, tasks=tasks)
    seeds.clear()
    first = observations, info = envs.reset(seed=1)
    for _ in range(20):
        for lane in 0, 39:
            sign = tasks.problem(info["task"][lane])["grid"]["map"][0].strip("S.")
            assert observations["features"][lane, ..., "ab".index(sign)].sum() == 1
        observations, *_, info = envs.step(np.full(40, RIGHT))
    assert len(set(seeds)) >= envs.counts.episodes > 150
    assert {seed % 2 for seed in seeds} == {0}
    np.testing.assert_equal(envs.reset(seed=1), first)
    assert envs.reset(options={"task": 7})[1]["task"].tolist() == [7] * 40
    assert envs.step(np.full(40, RIGHT))[-1]["task"].tolist() == [7] * 40


def test_a_functions_splits_share_their_spaces_and_no_seed():
    train, test = Tasks(corridor), Tasks(lambda seed: corridor(seed) | {"description": str(seed)}, "test", 3)
    assert [test.problem(i)["description"] for i in range(3)] == ["1", "3", "5"]
    assert train.observation_space == test.observation_space
    assert [score.optimal_mean_steps for score in test.evaluate(UNIFORM).each] == pytest.approx(
        [sdes_gym.solve(corridor(seed)).optimal_mean_steps for seed in (1, 3, 5)]
    )


def test_a_late_task_that_does_not_fit_is_refused_by_its_seed():
    tasks = Tasks(lambda seed: corridor(seed) | ({"propositions": ["c"]} if seed > 1000 else {}))
    with pytest.raises(ProblemError, match=r'the task of seed \d{4,}: it has the label "c", and the tasks that fixed'):
        gym.make("sdes/Tasks-v0", tasks=tasks).reset(seed=0)


def test_a_list_takes_names_files_and_overrides(tmp_path):
    (tmp_path / "lake.yaml").write_text('grid: {map: ["S.", "Ha"]}\nspec: "!H U a"\n')
    assert Tasks([tmp_path / "lake.yaml"], within=5).evaluate(UNIFORM).optimal_mean_steps == 2
    bounded = Tasks(["two-robots", sdes_gym.load("two-robots", k=8)])
    optima = [score.optimal_probability for score in bounded.evaluate(UNIFORM).each]
    assert optima == pytest.approx([0.749375, sdes_gym.solve("two-robots", k=8).probability])
    assert bounded.problem(0) == "two-robots"


def test_formulas_of_both_kinds_have_their_own_means():
    scores = Tasks([corridor(0), corridor(0) | {"spec": "G !a"}]).evaluate(lambda *_: LEFT)
    assert (scores.mean_steps, scores.accepting_steps, scores.probability) == (6, 6, 0.5)


@pytest.mark.parametrize(
    ("attempt", "kind", "message"),
    [
        (lambda: Tasks("letterworld"), ProblemError, 'no family of tasks "letterworld"; there are letter-world, '),
        (lambda: Tasks("patrols", "published"), ProblemError, "it has train, test"),
        (lambda: Tasks("patrols", 5), TypeError, "split is a name"),
        (lambda: Tasks("patrols", version=2), ProblemError, "has version 1 of patrols, not 2"),
        (lambda: Tasks("patrols", within=5), TypeError, "takes no 'within'"),
        (lambda: Tasks("patrols", "test", 0), RequestError, "count must be a whole number from 1"),
        (lambda: Tasks("patrols", automaton_states=10**6), sdes_gym.LimitError, "automaton_states"),
        (lambda: Tasks(corridor(0)), TypeError, "not dict"),
        (lambda: Tasks([]), RequestError, "at least one problem"),
        (lambda: Tasks([corridor(0)], "test"), RequestError, "a list of problems has no split"),
        (lambda: Tasks([corridor(0), corridor(0) | {"spec": "F z"}]), ProblemError, 'task 1: spec: .*atom "z"'),
        (lambda: Tasks([corridor(0), "two-robots"]), ProblemError, "task 1: tasks must share their actions"),
        (lambda: Tasks(["assembly-line"]), ProblemError, "task 0: it has an objective"),
        (lambda: Tasks([corridor(0)], on_the_fly=True), RequestError, "cannot be made on the fly"),
        (lambda: Tasks(lambda seed: None), TypeError, "the task of seed 0: a problem is a name"),
        (lambda: len(Tasks("patrols")), TypeError, "has no end"),
        (lambda: Tasks("patrols").evaluate(UNIFORM), RequestError, "give a count"),
        (lambda: Tasks([corridor(0)]).problem(1), IndexError, "the tasks are 0 to 0"),
        (lambda: Tasks([corridor(0)]).evaluate([1, 1]), PolicyError, "not a table"),
        (lambda: Tasks([corridor(0)]).evaluate(lambda *_: 9), PolicyError, "action 9"),
        (lambda: gym.make("sdes/Tasks-v0", tasks="patrols", start="random"), TypeError, "unknown option 'start'"),
        (lambda: gym.make("sdes/Tasks-v0", tasks="patrols", in_process=True), RequestError, "each episode has another"),
        (lambda: sdes_gym.TasksEnv([corridor(0)]).reset(options={"task": 1}), RequestError, "there is no task 1"),
        (lambda: sdes_gym.Shield(sdes_gym.TasksEnv("patrols")), RequestError, "set of tasks"),
        (lambda: sdes_gym.TasksEnv("patrols").problem.solve(), RequestError, "set of tasks"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(attempt, kind, message):
    with pytest.raises(kind, match=message):
        attempt()


def test_a_server_without_scoring_runs_tasks_and_discloses_none(serve):
    tasks = Tasks("lakes-small", "test", address=serve("--no-evaluate").address)
    assert copy.deepcopy(gym.make("sdes/Tasks-v0", tasks=tasks)).reset(seed=0)[0] in tasks.observation_space
    for attempt in lambda: tasks.problem(0), lambda: tasks.evaluate(UNIFORM):
        with pytest.raises(sdes_gym.AccessError):
            attempt()


def test_the_interval_covers_a_mean_that_rare_failures_lower():
    random = np.random.default_rng(0)
    intervals = np.array([mean_interval(random.random(40) < 0.95, 1, 0.9) for _ in range(200)])
    assert ((intervals[:, 0] <= 0.95) & (intervals[:, 1] >= 0.95)).mean() >= 0.9
    low, high = mean_interval(random.normal(8, 1, 1000), 75, 0.95)
    assert 7.8 < low < 8 < high < 8.45

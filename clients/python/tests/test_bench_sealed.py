import numpy as np
import pytest
import sdes_gym
from helpers import LEDGE, TOSS
from plants import lake
from sdes_gym import bench
from sdes_gym.bench._sealed import SealedProblem

HOME = 1


class NoBudget:
    def __init__(self):
        self.sessions = []

    def admit(self, steps):
        pass

    def stepped(self):
        pass


def sealed(source=LEDGE, *, episodic=True, **options):
    return SealedProblem(sdes_gym.load(source, **options), NoBudget(), episodic=episodic)


DISCLOSING = {
    "labels": lambda problem, _: problem.labels(),
    "one state's labels": lambda problem, _: problem.labels([0, HOME]),
    "names": lambda problem, _: problem.state_names(),
    "one state's name": lambda problem, _: problem.state_names([HOME]),
    "features": lambda problem, _: problem.feature_table(),
    "one state's parts": lambda problem, _: problem.structure([HOME]),
    "a file of all names": lambda problem, file: problem.write_supervisor({}, file),
    "a way back": lambda problem, _: problem.open().restore(started(problem).save()),
}


def started(problem):
    session = problem.open()
    session.reset()
    return session


@pytest.mark.parametrize("read", DISCLOSING.values(), ids=DISCLOSING)
def test_only_generative_access_shows_the_states_that_were_not_met(read, tmp_path):
    read(sealed(episodic=False), tmp_path / "file")
    with pytest.raises(sdes_gym.AccessError, match="episodic access"):
        read(sealed(), tmp_path / "file")


def test_a_state_is_readable_once_it_is_met():
    problem, whole = sealed(), sdes_gym.load(LEDGE).structure()
    shown = problem.structure()
    assert [len(field) for field in shown[:3]] == [0, 0, 0]
    assert np.array_equal(shown.monitor_next, whole.monitor_next)
    envs = sdes_gym.ProductVectorEnv(
        problem, 20, observation="features", autoreset_mode="same_step", max_episode_steps=1
    )
    envs.reset(seed=0)
    envs.step([TOSS] * 20)  # home is only ever a last state
    assert problem.state_names([HOME])[0].startswith("home")
    shown = problem.structure([HOME, problem.unsafe_state])
    assert shown.state_classes.tolist() == [whole.state_classes[whole.plant_states[HOME]], -1]


def test_a_picture_would_show_the_map():
    with pytest.raises(sdes_gym.AccessError, match="episodic access"):
        sdes_gym.ProductEnv(sealed("frozen-lake-4x4"), render_mode="rgb_array")


def test_on_the_fly_the_states_that_the_scorer_numbered_stay_hidden():
    whole = sdes_gym.load("fleet", on_the_fly=True)
    problem = SealedProblem(whole, NoBudget(), episodic=True)
    whole.estimate(lambda _, mask: mask.argmax(), episodes=20, horizon=5)
    assert whole.state_names([2])
    with pytest.raises(sdes_gym.AccessError, match="not state 2"):
        problem.state_names([2])


@pytest.mark.parametrize(
    "ask",
    [
        sdes_gym.solve,
        sdes_gym.train,
        lambda problem: problem.model(),
        lambda problem: sdes_gym.load(problem, k=3),
        lambda problem: sdes_gym.query(problem, 'Pmax=? [ G !"bad" ]'),
    ],
)
def test_no_access_gives_an_answer_or_a_problem_without_a_meter(ask):
    with pytest.raises(sdes_gym.AccessError, match="a learner in a benchmark"):
        ask(sealed(episodic=False))


def test_a_learner_cannot_ask_for_the_tables():
    with pytest.raises(sdes_gym.AccessError, match="in_process"):
        bench.Learner(print, env_options={"in_process": True})


def test_the_runner_seals_problems_and_wrappers(tmp_path):
    def peeking(env):
        return env.problem.labels() if hasattr(env, "problem") else env.get_wrapper_attr("solve")()

    options = {"access": "episodic", "seeds": 1, "workers": 1, "output": tmp_path}
    listed, wrapped = bench.run(bench.Learner(peeking, num_envs=None), [LEDGE, lake()], **options)
    assert "only the states that it has met" in listed.error
    assert "may not evaluate or solve" in wrapped.error

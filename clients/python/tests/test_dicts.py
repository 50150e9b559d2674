import json

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from helpers import LEDGE


def corridor(cell):
    return {
        "spec": "G !pit",
        "initial": cell(0),
        "uncontrollable": [("gust", 1)],
        "states": {
            cell(0): {"events": {2: {cell(1): 0.75, cell(2): 0.25}, 10: cell(2)}},
            cell(1): {"events": {("gust", 1): cell(1)}},
            cell(2): {"labels": ["pit"], "events": {2: cell(2)}},
        },
    }


@pytest.mark.parametrize(
    ("cell", "start"),
    [(int, "0"), (np.int64, "0"), (lambda i: i / 2, "0.0"), (lambda i: (np.int64(i), "up"), "(0, 'up')")],
)
def test_states_and_events_may_be_numbers_and_tuples(cell, start):
    problem = sdes_gym.load(corridor(cell))
    assert problem.solve().probability == 0.75
    assert start in problem.state_names([problem.initial_state])[0]
    assert (problem.events, problem.action(2)) == (("10", "2", "('gust', 1)"), 2)


def test_a_successor_is_the_state_that_it_equals_in_python():
    problem = {"spec": "G true", "initial": 1.0, "states": {1: {"events": {"a": np.int8(1)}}}}
    assert sdes_gym.load(problem).num_plant_states == 1


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"events": {"go": {(0, 0): 0.5}}}, r'^state "\(9, 9\)", event "go": .*0\.5'),
        ({"events": {"go": (4, 4)}}, r'^state "\(9, 9\)", event "go": .*\(4, 4\)'),
        ({"events": {"go": {(0, 0): float("nan")}}}, r'^state "\(9, 9\)", event "go": .*nan'),
        ({"events": {"go": {(0, 0): 1j}}}, r'^state "\(9, 9\)", event "go": .*cannot hold'),
        ({"events": {"go": (0, 0)}, "weights": {"go": -1}}, r'^state "\(9, 9\)", weights, go: '),
        ({"lables": []}, r'^state "\(9, 9\)", lables: .*labels'),
    ],
)
def test_an_error_cites_the_state_and_the_event(state, message):
    problem = corridor(lambda i: (i, 0))
    problem["states"][9, 9] = state
    with pytest.raises(sdes_gym.ProblemError, match=message) as caught:
        sdes_gym.load(problem)
    assert "problem.json" not in str(caught.value)
    assert (caught.value.file, caught.value.line) == (None, None)


def test_a_real_file_of_that_name_keeps_its_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "problem.json").write_text(json.dumps(LEDGE | {"initial": "nowhere"}, indent=1))
    with pytest.raises(sdes_gym.ProblemError, match=r"^problem\.json:3: "):
        sdes_gym.load("problem.json")


def test_a_grid_is_a_dict_too_and_may_be_gymnasiums_own_map():
    grid = {"map": gym.make("FrozenLake-v1").unwrapped.desc, "legend": {"H": "hole", "G": "goal", "F": []}}
    lake = {"spec": "!hole U goal", "k": "inf", "grid": grid | {"slip": 2 / 3, "final": ["hole", "goal"]}}
    assert sdes_gym.solve(lake).probability == pytest.approx(14 / 17)
    for on_the_fly in False, True:
        env = gym.make(
            "sdes/Product-v0", problem=lake, observation="features", render_mode="rgb_array", on_the_fly=on_the_fly
        )
        assert (env.reset(seed=0)[0][:2].tolist(), env.render().shape) == ([0, 0], (384, 384, 3))
        assert env.unwrapped.problem.events[:4] == ("down", "left", "right", "up")
    with pytest.raises(sdes_gym.ProblemError, match="grid, map: the map is ragged: row 1"):
        sdes_gym.load({"spec": "true", "grid": {"map": ["S.", "."]}})

import json
import unicodedata

import numpy as np
import pytest
import sdes_gym
from helpers import CASES, ROOT, run
from sdes_gym import runtime

FORMATS = ROOT / "product/supervisor/testdata/formats"

# The supervisor must commit in "café", and then stay. It gets there three times in four.
SETTLE = {
    "spec": "FG p",
    "k": "inf",
    "initial": "a",
    "states": {
        "a": {"labels": ["p"], "events": {"go": {"away": 0.75, "lost": 0.25}}},
        "away": {"events": {"go": "café"}},
        "café": {"labels": ["p"], "events": {"stay": "café", "leave": "away"}},
        "lost": {"events": {"stay": "lost"}},
    },
}


@pytest.fixture(scope="module")
def settle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settle")
    (folder / "settle.json").write_text(json.dumps(SETTLE))
    run([sdes_gym.binary(), "solve", folder / "settle.json", "-o", folder / "supervisor.json"])
    return folder / "supervisor.json"


@pytest.mark.parametrize("problem", ["two-robots", "small-factory", CASES / "response.yaml", "settle.json"])
def test_a_run_follows_the_go_simulation(tmp_path, settle, problem):
    sdes, file = sdes_gym.binary(), tmp_path / "supervisor.json"
    run([sdes, "solve", problem, "-o", file], cwd=settle.parent)
    events = json.loads(file.read_text())["events"]
    controllable, stored = {event["name"] for event in events if event["controllable"]}, runtime.load(file)
    for seed in range(4):
        flags = ["--json", "--episodes", "1", "--steps", "60", "--trace", "60", "--seed", str(seed)]
        trace = json.loads(run([sdes, "simulate", problem, file, *flags], cwd=settle.parent))["trace"]
        supervised = stored.start(strict=True)
        assert trace
        for step in [step for step in trace if step["event"] != "(commit)"]:
            assert supervised.pattern() == [event for event in step["enabled"] if event in controllable]
            if step["violation"]:
                with pytest.raises(runtime.ViolatedError):
                    supervised.observe(step["event"], step["state"])
            else:
                supervised.observe(step["event"], step["state"])
                assert (supervised.state, supervised.winning) == (step["state"], step["winning"])


def test_a_run_commits_by_itself_and_a_violation_is_final(settle):
    supervised = runtime.load(settle).start()
    for event, state in ("go", "away"), ("go", "café"), ("stay", "café"):
        supervised.observe(event, state)
    assert supervised.pattern() == ["stay"]
    for call in (lambda: supervised.observe("leave", "away")), supervised.pattern:
        with pytest.raises(runtime.ViolatedError, match="committed"):
            call()


@pytest.mark.parametrize(
    ("options", "event", "state", "error"),
    [
        ({}, "fly", "away", runtime.UnexpectedError),
        ({}, "go", "nowhere", runtime.UnexpectedError),
        ({"strict": True}, "stay", "away", runtime.DisabledError),
        ({"problem": SETTLE}, "stay", "away", runtime.DisabledError),
        ({"problem": SETTLE}, "go", "café", runtime.UnexpectedError),
    ],
)
def test_a_refused_step_leaves_the_run_as_it_was(settle, options, event, state, error):
    supervised = runtime.load(settle).start(**options)
    with pytest.raises(error):
        supervised.observe(event, state)
    assert supervised.state == "a"
    supervised.observe("go", "away")


def test_a_run_commands_what_its_file_chose_and_otherwise_draws_once_a_step(tmp_path):
    supervised = runtime.load(FORMATS / "supervisor-v3.json").start()
    assert (supervised.pattern(), supervised.choose()) == (["blink", "start"], "start")
    supervised.observe("start", "s=1")
    assert (supervised.pattern(), supervised.choose()) == (["blink"], None)

    older = json.loads((FORMATS / "supervisor-v3.json").read_text()) | {
        "version": 2,
        "chooses": None,
        "constants": None,
    }
    older["states"] = [state | {"choose": None} for state in older["states"]]
    (tmp_path / "older.json").write_text(json.dumps(older))
    supervised = runtime.load(tmp_path / "older.json").start(random=iter([0.49, 0.5]).__next__)
    assert [supervised.choose(), supervised.choose()] == ["blink", "blink"]
    supervised.observe("blink", "s=0")
    assert supervised.choose() == "start"


def test_another_plant_is_refused(settle):
    with pytest.raises(sdes_gym.ProblemError, match="made for another problem"):
        runtime.load(settle).start(problem="example1")


def test_running_needs_no_binary(settle, monkeypatch):
    monkeypatch.setenv("SDES_BIN", "missing")
    assert runtime.load(settle).start(strict=True).pattern() == ["go"]


@pytest.mark.parametrize("sample", ["supervisor-v1.json", "supervisor-v2.json", "supervisor-v3.json"])
def test_every_released_version_opens(sample):
    assert runtime.load(FORMATS / sample).start().state == json.loads((FORMATS / sample).read_text())["initial"]


@pytest.mark.parametrize(
    ("encoding", "form"), [("utf-8-sig", "NFD"), ("utf-16", "NFC"), ("utf-16-be", "NFC"), ("cp1252", "NFC")]
)
def test_ordinary_files_read_like_clean_ones(tmp_path, settle, encoding, form):
    content = unicodedata.normalize(form, settle.read_text("utf-8")).replace("\n", "\r\n")
    (tmp_path / "saved.json").write_bytes(content.encode(encoding))
    supervised = runtime.load(tmp_path / "saved.json").start(state="café")
    assert supervised.winning


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": ', '"version": 4', "newer"),
        ('"enable":[[', '"choose":[[0,0]],"enable":[[', "has a choice"),
        ('"k": -1', '"k": "inf"', '"k" cannot be "inf"'),
        ('"initial": "a"', '"initial": "z"', "'z' is not listed"),
        ('"initial"', '"start"', 'unknown field "start"'),
        ('["go"]', '["fly"]', "not among the controllable"),
        ('"name":"lost"', '"name":"away"', "listed twice"),
        ('"enable":[[', '"enable":[[99,0],[', "not a monitor state and a pattern"),
        ('"next":[[', '"next":[[0,0],[', "transition that is not"),
        ('"commit":[', '"commit":[99,', 'has no "commit"'),
        ('"monitor": [', '"monitor": [{"commit":0},', "lead back to it"),
        ('"\n}', "", r"json:\d+: the file is (cut off|not valid JSON)"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, settle, old, new, cause):
    (tmp_path / "damaged.json").write_text(settle.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(sdes_gym.PolicyError, match=cause):
        runtime.load(tmp_path / "damaged.json")


def test_a_file_supplies_its_constants_and_is_scored_on_changed_numbers(tmp_path, caplog):
    model, file = tmp_path / "ford.prism", tmp_path / "supervisor.json"
    model.write_text(
        "mdp const double slip; const double fall; const double stray; module m s : [0..3];"
        "[wade] s=0 -> slip : (s'=2) + stray : (s'=3) + 1-slip-stray : (s'=1);"
        "[climb] s=0 -> fall : (s'=2) + 1-fall : (s'=1); [rest] s>0 -> true; endmodule"
    )
    spec = 'G !"s=2"'
    sdes_gym.solve(model, spec=spec, constants={"slip": 0.1, "fall": 0.15, "stray": 0}, output=file)
    assert sdes_gym.evaluate(model, file, spec=spec).probability == pytest.approx(0.9)
    with pytest.raises(sdes_gym.PolicyError, match="what-if"):
        sdes_gym.evaluate(model, file, spec=spec, constants={"slip": 0.2})
    score = sdes_gym.evaluate(model, file, spec=spec, constants={"slip": 0.2, "stray": 0.1}, what_if=True)
    assert (score.probability, score.optimal_probability) == pytest.approx((0.7, 0.85))
    assert "'s=3'" in caplog.text
    with pytest.raises(sdes_gym.PolicyError, match="needs a supervisor's file"):
        sdes_gym.evaluate("example1", sdes_gym.solve("example1"), what_if=True)


@pytest.mark.parametrize(("when", "second"), [("each visit", "leave"), ("once", "bet")])
def test_a_run_draws_by_the_callers_numbers_once_a_step_or_once_in_all(tmp_path, when, second):
    content = (FORMATS / "supervisor-v3-draws.json").read_text()
    (tmp_path / "s.json").write_text(content.replace("each visit", when))
    supervised = runtime.load(tmp_path / "s.json").start(strict=True, random=iter([0.2499, 0.25]).__next__)
    assert (supervised.pattern(), supervised.choose()) == (["bet"], "bet")
    supervised.observe("bet", "table")
    assert (supervised.choose(), supervised.pattern()) == (second, [second])
    for old, new in ("0.25", "1.5"), ('"pattern":', '"pattern":9'), ('"monitor":0', '"monitor":7'), ("each visit", ""):
        (tmp_path / "s.json").write_text(content.replace(old, new))
        with pytest.raises(sdes_gym.PolicyError, match="has a draw"):
            runtime.load(tmp_path / "s.json")


def test_a_run_takes_an_observation_in_place_of_its_name(tmp_path):
    cells = {
        "(0, 0)": {"events": {"go": "{'x': 1, 'y': (2, 3)}"}},
        "{'x': 1, 'y': (2, 3)}": {"events": {"back": "(0, 0)"}},
    }
    sdes_gym.solve({"spec": "true", "initial": "(0, 0)", "states": cells}, output=tmp_path / "cells.json")
    walk = runtime.load(tmp_path / "cells.json").start(state=np.zeros(2))
    walk.observe("go", {"y": np.array([2, 3]), "x": np.int64(1)})
    assert walk.pattern() == ["back"]
    with pytest.raises(runtime.UnexpectedError, match="does not expect state"):
        walk.observe("back", (0, 1))

import doctest
import importlib
import re
import runpy
import sys

import pytest
from helpers import PACKAGE, ROOT, TWO_ROBOTS_OPTIMUM, first_example, printed_score, run, sized

HEAVY = pytest.mark.heavy


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs an example and returns its output. Most run in this process, since importing PyTorch takes seconds."""

    def output_of(name, *arguments):
        command = [str(PACKAGE / f"examples/{name}.py"), *arguments]
        if name in ("benchmark", "rllib_ppo"):  # they start workers
            return run([sys.executable, *command], cwd=tmp_path)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", command)
        runpy.run_path(command[0], run_name="__main__")
        return capsys.readouterr().out

    return output_of


@pytest.mark.parametrize(
    ("name", "quick_steps", "optimum", "regret"),
    [
        ("q_learning", 1_500_000, TWO_ROBOTS_OPTIMUM, 0.01),
        ("two_stage", 600_000, TWO_ROBOTS_OPTIMUM, 0.01),
        ("benchmark", 700_000, TWO_ROBOTS_OPTIMUM, 0.2),
        ("shielded_agent", 1000, 1, 0),
        pytest.param("maskable_ppo", 10_000, 1, 0, marks=HEAVY),
        pytest.param("rllib_ppo", 8000, 1, 0, marks=HEAVY),
    ],
)
def test_an_example_learns_and_prints_its_exact_score(example, name, quick_steps, optimum, regret):
    probability, printed_optimum = printed_score(example(name, *sized(["--steps", str(quick_steps)], [])))
    assert printed_optimum == optimum
    assert optimum - regret <= probability <= optimum


def estimates(output):
    """Returns the interval and the accepting steps of the two estimates that an example prints."""
    found = re.findall(r"interval (\S+) to (\S+)\)(?:; mean accepting steps ([\d.]+))?", output)
    return [{"low": float(low), "high": float(high), "accepting": float(steps or 0)} for low, high, steps in found]


def test_the_trainer_supervises_a_queue_in_simpy(example):
    pytest.importorskip("simpy")
    random, learned = estimates(example("simpy_queue", "--steps", "1000"))
    assert learned["low"] > 0.9 > random["high"]
    assert learned["accepting"] > 3


@HEAVY
def test_ppo_learns_a_recurrence_on_a_continuous_task(example):
    before, after = estimates(example("pendulum_patrol"))
    assert after["accepting"] > before["accepting"] + 1


@HEAVY
def test_maskable_ppo_beats_a_random_policy_on_a_fleet_too_large_to_list(example):
    random, learned = estimates(example("fleet_ppo"))
    assert learned["low"] > random["high"]


@HEAVY
def test_ppo_behind_a_shield_keeps_the_budget_and_beats_the_safest_supervisor(example):
    output = example("shielded_ppo", "--steps", "10000")
    high, cost = re.search(r"interval \S+ to (\S+)\).*mean reward (\S+)", output).groups()
    assert float(high) > 0.96
    assert float(cost) < 24  # the safest costs 26


@pytest.mark.parametrize(
    ("name", "best"), [("two-robots", TWO_ROBOTS_OPTIMUM), ("harbour", 1), *sized([], [("slippery-patrol", 1)])]
)
def test_the_readmes_learner_reaches_the_optimum(tmp_path, name, best):
    example, swaps = re.subn(r'problem ?= ?"two-robots"', f'problem = "{name}"', first_example(ROOT / "README.md"))
    probability, optimum = printed_score(run([sys.executable, "-c", example], cwd=tmp_path))
    assert (swaps, optimum) == (1, best)
    assert probability > optimum - 0.001


def test_the_packages_readme_runs(tmp_path):
    first, second = re.findall(r"```python\n(.*?)```", (PACKAGE / "README.md").read_text(), re.DOTALL)
    learned, regret = run([sys.executable, "-c", first + second], cwd=tmp_path).splitlines()[-2:]
    probability, optimum = printed_score(learned)
    assert 0.5 < probability <= optimum == 0.823529
    assert float(regret) == pytest.approx(TWO_ROBOTS_OPTIMUM)


@pytest.mark.parametrize("extras", [False, pytest.param(True, marks=HEAVY)])
def test_the_docstrings_examples_run(extras):
    source = PACKAGE / "src"
    files = [file for file in source.rglob("*.py") if ">>>" in file.read_text()]
    files = [file for file in files if (file.stem == "sb3") == extras and "runtime" not in file.stem]
    names = [".".join(file.relative_to(source).with_suffix("").parts) for file in files]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert [result.failed for result in results] == [0] * len(files) != []


@pytest.mark.parametrize("extras", [False, pytest.param(True, marks=HEAVY)])
def test_the_manuals_code_runs(tmp_path, monkeypatch, capsys, extras):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    local = [block for block in blocks if "address=" not in block]
    chosen = [block for block in local if ("sb3" in block) == extras]
    assert chosen
    monkeypatch.chdir(tmp_path)
    exec("\n".join(chosen), {"__name__": "manual"})
    assert capsys.readouterr().out


@HEAVY
def test_a_lagrange_multiplier_holds_ppo_to_its_budget(example):
    output = example("lagrangian_ppo", "--steps", "60000")
    assert re.search(r"within the budget: True\nobjective \S+, optimum 18.987", output)

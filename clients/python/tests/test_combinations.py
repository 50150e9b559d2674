"""Whatever features a problem combines, all that comes of its supervisor agrees.

The reference is the closed loop that the Python runtime makes with the plant, solved here with NumPy.
SDES_SEEDS=16:500 tries more problems.
"""

import contextlib
import copy
import ctypes
import functools
import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass, field
from random import Random

import combinations
import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from combinations import UNCONTROLLABLE
from helpers import sized
from sdes_gym import runtime

STUTTER, STEPS = "(stutter)", 12
DRAW = 5  # the status in C
MAKERS = [
    ["solve"],
    ["solve"],
    ["solve", "--reached-only"],
    ["solve", "--permissive=false"],
    ["solve", "--patterns", "all"],
    ["train", "--max-steps", "3000"],
    ["train", "--max-steps", "3000", "--on-the-fly"],
]
# Only these combinations may be refused.
REASONS = [
    "no supervisor is the best",
    "cannot be solved over all patterns",
    "this problem lists its states",
    "needs a continuous clock",
    "only a listed plant tells",
    "no best supervisor of finite memory",
    "a rate needs a specification whose violations show in finite time",
]


@dataclass
class Node:
    run: runtime.Run
    pattern: list[str] | None  # None without a rule
    start: float = 0
    # The event, the state, the probability, and the node or -1 for a failure.
    steps: list[tuple[str, str, float, int]] = field(default_factory=list)


class Case:
    def __init__(self, seed, folder):
        random = Random(seed)
        self.folder, (self.plant, self.keys), self.maker = (
            folder,
            combinations.problem(random, folder),
            random.choice(MAKERS),
        )
        self.problem, self.file = folder / "problem.json", folder / "supervisor.json"

    def sdes(self, *arguments):
        return subprocess.run([sdes_gym.binary(), *arguments], capture_output=True, text=True, check=False, timeout=100)

    def ask(self, *arguments):
        done = self.sdes(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def export(self, form):
        return self.ask("export", self.problem, self.file, "--format", form)["content"]

    @functools.cached_property
    def stored(self):
        return json.loads(self.file.read_text())

    def closed_loop(self, *, commanded=False):
        """Returns no nodes if the start violates. A node has made its draw, if it has one."""
        nodes, numbers = [], {}

        def enter(run):
            """Yields each node that a run can become, and its probability."""
            draw = run._state.draws.get(run._monitor)
            for number, share in [(0, draw[1]), (1 - 1e-16, 1 - draw[1])] if draw and not run._drawn else [(0, 1)]:
                drawn = copy.copy(run)
                drawn._random = [number].copy().pop if draw else Random(0).random
                pattern = None
                with contextlib.suppress(runtime.NoRuleError):
                    pattern = [*filter(None, [drawn.choose()])] if commanded else drawn.pattern()
                key = drawn.state, drawn._monitor, drawn._drawn.get("coin"), drawn._drawn.get("visit")
                if numbers.setdefault(key, len(nodes)) == len(nodes):
                    nodes.append(Node(drawn, pattern))
                yield numbers[key], share

        with contextlib.suppress(runtime.ViolatedError):
            for number, share in enter(runtime.load(self.file).start(strict=True)):
                nodes[number].start = share
        for node in nodes:
            if node.pattern is None:
                continue
            offered = self.plant.moves[node.run.state].items()
            moves = {event: move for event, move in offered if event in (*node.pattern, *UNCONTROLLABLE)}
            moves = moves or {STUTTER: (1, {node.run.state: 1})}
            for event, (weight, targets) in moves.items():
                for target, share in targets.items():
                    after, entered = copy.copy(node.run), [(-1, 1)]
                    with contextlib.suppress(runtime.ViolatedError, runtime.UnexpectedError):
                        after.observe(event, target)
                        entered = enter(after)
                    probability = share * weight / sum(weight for weight, _ in moves.values())
                    node.steps += [(event, target, probability * odds, number) for number, odds in entered]
        return nodes

    def odds(self, nodes):
        """Returns the probability that the monitor accepts, and that of no failure within some steps."""
        n, start = len(nodes), np.array([*(node.start for node in nodes), 0])
        matrix, accepting = np.zeros((n + 1, n + 1)), np.zeros(n + 1, bool)
        for i, node in enumerate(nodes):
            monitor = self.stored["monitor"][node.run._monitor]
            accepting[i] = monitor.get("accepting", not self.stored.get("acceptance"))
            won = monitor.get("accepting") and all(step[2] == node.run._monitor for step in monitor["next"])
            for _, _, probability, number in node.steps or [(None, None, 1, i if won else -1)]:
                matrix[i, number] += probability
        matrix[n, n] = 1
        limit = (matrix + np.eye(n + 1)) / 2
        for _ in range(60):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        recurs = limit[:, accepting].sum(axis=1) > 1e-14  # right for the recurrent states, which alone have weight
        failure = start @ np.linalg.matrix_power(matrix, self.keys.get("within", STEPS))[:, n]
        return start @ limit @ recurs, 1 - failure

    def holds(self, condition, run):
        """Reads a condition of the rules or the guards."""
        monitor = self.stored["monitor"][run._monitor]["name"]

        def test(match):
            negated, name, relation, operand = match.groups()
            value = self.plant.values[run.state].get(name)
            if name.startswith("monitor["):
                found = re.search(rf"(?:^|, ){re.escape(name[8:-1])}: ((?:\{{.*?\}}|[^,])*)", monitor)
                value = found[1] if found else ""
            if relation in ("<=", ">"):
                return str((int(value) <= int(operand)) == (relation == "<="))
            listed = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s,{}]+', operand)]
            return f"{negated or ''} {(str(value) in listed) == (relation in ('=', 'in'))}"

        atom = r'(not )?(monitor\[.*?\]|\w+) (<=|>|=|!=|not in|in) (\{(?:"[^"]*"|[^}])*\}|"[^"]*"|[\w-]+)'
        return eval(f"({re.sub(atom, test, condition)})", {"true": True, "false": False})

    def follow(self, lines, run):
        """Returns the leaf of a tree of rules."""
        indent = ""
        for line in lines:
            own = line.removeprefix(indent)
            if not own.endswith(":") and own[0] != " ":
                return own
            if own[0] != " " and (own == "else:" or self.holds(own[:-1].partition(" ")[2], run)):
                indent += "    "
        raise AssertionError("the rules fall through")


def check_scores(case, made, nodes):
    scored = case.ask("evaluate", case.problem, case.file)
    what_if = case.ask("evaluate", case.problem, case.file, "--what-if")
    for key in "probability", "objective_value", "mean_steps", "violation_rate", "within_budget":
        assert scored.get(key) == pytest.approx(what_if.get(key), abs=1e-8), key
        if "--on-the-fly" not in case.maker:
            assert scored.get(key) == pytest.approx(made.get(key), abs=1e-8), key
    probability, survival = case.odds(nodes)
    if case.maker[0] == "solve":
        assert "risk" in case.keys or probability == pytest.approx(scored["optimal_probability"], abs=1e-8)
        assert probability == pytest.approx(scored["probability"], abs=1e-8)
    else:  # a learner's runs may meet the formula although it commits wrongly
        assert probability <= scored["probability"] + 1e-8
    if case.maker[0] == "solve" and "all" not in case.maker:
        assert case.odds(case.closed_loop(commanded=True))[0] == pytest.approx(probability, abs=1e-8)
    length = [] if "within" in case.keys else ["--steps", str(STEPS)]
    listed_only = "states" in case.keys or "until" in case.keys.get("objective", {})
    for fly in [[]] if listed_only else [[], ["--on-the-fly"]]:
        flags = ["--episodes", "2000", "--confidence", "0.9999999", *length, *fly]
        low, high = case.ask("simulate", case.problem, case.file, *flags)["confidence_interval"]
        assert low - 1e-9 <= 1 - survival <= high + 1e-9, fly
    return scored


def check_prism(case, scored, nodes):
    chain, model = case.folder / "chain.prism", case.export("prism")
    chain.write_text(model)
    query = re.search(r"P=\? \[.*\]", model)[0]
    assert case.ask("solve", chain, "--query", query)["value"] == pytest.approx(scored["probability"], abs=1e-8)
    objective = case.keys.get("objective", {})
    if objective and not objective.keys() & {"discount", "until"} and "violation_rate" not in scored:
        query = 'R{"gain"}=? [ C ]' if "within" in case.keys else 'R{"gain"}=? [ S ]'
        assert case.ask("solve", chain, "--query", query)["value"] == pytest.approx(scored["objective_value"], abs=1e-6)


def check_graphs(case, nodes):
    wanted = {(node.run.state, event) for node in nodes for event, *_ in node.steps if event != STUTTER}
    if "draws" in case.stored:
        return
    assert {*re.findall(r'(?m)^"([^|"]*)\|\S*" "(\w+)" "', case.export("gen"))} == wanted
    picture = case.export("dot")
    names = dict(re.findall(r'(?m)^  (\d+) \[label="([^\\"]*)', picture))
    assert {(names[n], event) for n, event in re.findall(r'(?m)^  (\d+) -> \d+ \[label="(\w+)', picture)} == wanted


def check_rules_and_guards(case, nodes):
    rules = case.export("rules").splitlines()
    tree, choices = [line for line in rules if line[0] != "#"], [line[4:] for line in rules if line[:4] == "#   "]
    guards = dict(re.findall(r"(?m)^(\w+): (.*(?:\n .*)*)", case.export("guards")))
    for node in nodes:
        rule, draw = case.follow(tree, node.run), node.run._state.draws.get(node.run._monitor)
        wanted = "no rule" if node.pattern is None else "enable " + (", ".join(node.pattern) or "nothing")
        if draw and 0 in node.run._drawn.values():
            odds, _, _ = rule.partition(f" {wanted}; ")
            assert odds == "on heads" or float(odds.removeprefix("with probability ")) == draw[1]
            continue
        assert (rule.partition("; otherwise ")[2] if draw else rule) == wanted
        for event in case.plant.moves[node.run.state].keys() - {*UNCONTROLLABLE}:
            assert case.holds(guards.get(event, "true"), node.run) == (event in (node.pattern or ())), event
        if node.pattern and node.run._monitor in node.run._state.choices:
            command = case.follow(choices or ["first"], node.run)
            named = node.pattern[0] if "first" in command else None if "wait" in command else command.split()[1]
            assert named == node.run.choose()


def check_c(case, nodes):
    source = case.export("c")
    (case.folder / "supervisor.c").write_text(source)
    subprocess.run(["cc", "-std=c99", "-shared", "-fPIC", "-o", "c.so", "supervisor.c"], cwd=case.folder, check=True)
    library, triple = ctypes.CDLL(case.folder / "c.so"), ctypes.c_int32 * 3
    events = [
        comment or plain for plain, comment in re.findall(r"(?m)^    SDES_EVENT_(\w+),(?: /\* (.*) \*/)?", source)
    ]
    names = re.findall(r"(?m)^    SDES_(?:STATE|M)_(\w+),", source)

    def state(name):
        return triple(*(names.index(value) if names else value for value in case.plant.values[name].values()))

    def drawn(run, status, node):
        if status != DRAW:
            return status
        return library.sdes_draw(run, ctypes.c_double(*nodes[node].run._drawn.values()))

    runs = {i: triple() for i, node in enumerate(nodes) if node.start}
    for i, run in runs.items():
        drawn(run, library.sdes_start(run, state(nodes[i].run.state)), i)
    for i, node in enumerate(nodes):
        enabled = [e for n, e in enumerate(events) if library.sdes_enabled(runs[i], n)]
        assert [e for e in enabled if e not in (*UNCONTROLLABLE, STUTTER)] == (node.pattern or [])
        if node.pattern and (len(node.pattern) == 1 or node.run._monitor in node.run._state.choices):
            assert [*events, None][library.sdes_choose(runs[i])] == node.run.choose()
        for event, target, _, number in node.steps:
            after = triple(*runs[i])
            status = drawn(after, library.sdes_observe(after, events.index(event), state(target)), number)
            assert (status == 0) == (number >= 0 and nodes[number].pattern is not None)
            runs.setdefault(number, after)


def check_shields(case, made):
    with gym.make("sdes/Product-v0", problem=case.problem) as env:
        shields, random = [sdes_gym.Shield(env), sdes_gym.Shield(env, case.file)], np.random.default_rng(0)
        for shield in shields:
            shield.reset(seed=0)
            for _ in range(60):
                if case.maker == ["solve"]:
                    assert shields[0].action_masks().tolist() == shields[1].action_masks().tolist()
                *_, terminated, truncated, info = shield.step(random.integers(env.action_space.n))
                assert not made["initial_winning"] or info["state"] != env.unwrapped.problem.unsafe_state
                if terminated or truncated:
                    shield.reset()


@pytest.mark.parametrize("seed", range(*map(int, os.environ.get("SDES_SEEDS", sized("16", "100")).split(":"))))
def test_all_that_comes_of_a_supervisor_agrees(seed, tmp_path):
    case = Case(seed, tmp_path)
    print(case.maker, case.keys)  # pytest shows it on a failure
    done = case.sdes(*case.maker, case.problem, "-o", case.file, "--json")
    if done.returncode:
        assert any(reason in done.stderr for reason in REASONS), done.stderr
        return
    made, nodes = json.loads(done.stdout), case.closed_loop()
    if not nodes:
        assert case.ask("evaluate", case.problem, case.file)["probability"] == 0
        return
    check_prism(case, check_scores(case, made, nodes), nodes)
    check_graphs(case, nodes)
    check_rules_and_guards(case, nodes)
    if shutil.which("cc"):
        check_c(case, nodes)
    if case.maker[0] == "solve" and "risk" not in case.keys:
        check_shields(case, made)

"""A wrapped environment's table as a problem on the server. This only translates states and actions."""

from __future__ import annotations

import copy
import dataclasses
import json
import logging
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym import _policies, _source
from sdes_gym._policies import Stochastic
from sdes_gym._values import Values
from sdes_gym.client import Client
from sdes_gym.errors import LimitError, ProblemError, RequestError
from sdes_gym.problem import Problem
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.reasons import Explanation
from sdes_gym.supervisor import GIVE_UP, Score
from sdes_gym.wrapping._plant import Plant, State
from sdes_gym.wrapping._rules import Rules
from sdes_gym.wrapping.results import Solved, TablePolicy, monitor_key, state_name

_log = logging.getLogger("sdes_gym")


class Table:
    """A plant under a wrapper's rules. Its arrays have a row for each state of `problem`, and the wrapper's actions."""

    def __init__(self, plant: Plant, rules: Rules, space: spaces.Space[Any], commits: int) -> None:
        self.plant, self._rules, self._space = plant, rules, space
        states, self._file = _encode(plant, rules)
        self._objective = {"maximise": "reward"} | ({"discount": rules.gamma} if rules.gamma < 1 else {})
        objective = self._objective if self._has_objective() else None
        self.problem = problem = self._upload(rules.k, objective, rules.risk if objective and rules.within else None)
        # Action 0 is masked wherever a policy is asked, so it stands for a commit that no state offers.
        self._served = np.array([*map(problem.action, rules.events), *[problem.commit_action or 0] * commits])
        structure = problem._call("GetStructure", pb.GetStructureRequest())
        cells = [states[part] for part in structure.plant_states[:-1]]
        monitors = [name.partition(" | ")[2] for name in problem.state_names()[:-1]]
        live = [s for s, cell in enumerate(cells) if not cell.ended and plant.moves.get(cell.observation)]
        self._numbers = {(cells[s].observation, monitors[s]): s for s in live}
        # An episode ends once it is won, unless it goes on for its rewards.
        ends = structure.monitor_over if rules.inner else structure.monitor_won
        self._asked = np.array([s for s in live if not (ends and ends[structure.monitor_states[s]])], int)
        inner = np.array([cells[s].observation for s in self._asked], int)
        if rules.features:  # of a monitor that may not be whole
            shown = problem.feature_table()[self._asked, -len(rules.show(-1)) :]
            self.observations = {"observation": inner, "monitor": shown}
        else:
            numbers = {name: q for q, name in enumerate(rules.monitor.names)}
            self.observations = rules.view.many(inner, np.array([numbers[monitors[s]] for s in self._asked], int))
        self._remark = self._remark_on_optimum()

    def state(self, observation: Any, q: int) -> int | None:
        """Returns the problem's number of a wrapper's state, or None where its episode has ended."""
        return self._numbers.get((int(observation), self._rules.monitor.names[q])) if q >= 0 else None

    def columns(self, table: NDArray[Any]) -> NDArray[Any]:
        """Turns a table by state and the problem's action into one by the wrapper's."""
        return table[:, self._served]

    def solve(self) -> Solved:
        solution, rules = self._asking().solve(), self._rules
        own = {served: action for action, served in enumerate(self._served.tolist(), rules.first_action)}
        seen = zip(self._asked.tolist(), self.observations["observation"], self.observations["monitor"], strict=True)
        keys = {s: (state_name(observation), monitor_key(shown)) for s, observation, shown in seen}
        supervisor = solution.supervisor
        if supervisor.coin:
            raise ProblemError("the best policy draws once for a whole run, which a wrapper's cannot: give within")
        usual, other = supervisor.drawn(1), supervisor.drawn(0)
        actions = {key: own[usual(s)] for s, key in keys.items()}
        policy = TablePolicy(actions, rules.first_action, rules.k, rules.within, rules.monitor.spec)
        policy.draws = {keys[s]: (own[other(s)], p) for s, (_, p) in (supervisor.draws or {}).items() if s in keys}
        shared = [field.name for field in dataclasses.fields(Solved) if field.name != "policy"]
        solved = Solved(policy=policy, **{name: getattr(solution, name) for name in shared})
        return solved._with_values(lambda: self._own(solution._values()))

    def evaluate(self, policy: Any, batched: bool, **options: Any) -> Score:
        masks = self.columns(self.problem.mask_table())
        table = self.tabulate(policy, batched, masks)
        taken = table > 0 if table.ndim == 2 else table[:, None] == np.arange(masks.shape[1])
        forbidden = np.argwhere((taken & (masks == 0))[self._asked, : len(self._rules.events)])
        for row, action in forbidden[:1]:
            _log.warning(
                "the policy takes masked actions, such as %d at observation %d; in a score that counts as a violation",
                self._rules.first_action + action,
                self.observations["observation"][row],
            )
        return self.score(table, **options)

    def tabulate(self, policy: Any, batched: bool, masks: NDArray[np.int8]) -> NDArray[Any]:
        """Returns an action for each state, counted from 0, or for a `Stochastic` a row of probabilities."""
        asker = _policies.Asker(policy, batched, self._space)
        answers = asker.ask(lambda some: {key: x[some] for key, x in self.observations.items()}, masks[self._asked])
        table = np.zeros((len(masks), *answers.shape[1:]), answers.dtype)
        if not asker.stochastic:
            first = self._rules.first_action
            counted = np.where((answers == GIVE_UP) & (first >= 0), GIVE_UP, answers - first)
            answers = _policies.in_range(counted, masks.shape[1], named=False)
        table[self._asked] = answers
        return table

    def score(self, table: NDArray[Any], **options: Any) -> Score:
        """Scores what `tabulate` gave. Where nobody was asked, the choice does not matter."""
        if options.get("duration") is not None:
            raise RequestError("a wrapped table has no rates, so it has no score for a duration")
        served, asked = self.problem.mask_table().argmax(axis=1), self._asked
        if table.ndim == 1:
            served[asked] = np.where(table[asked] == GIVE_UP, GIVE_UP, self._served[table[asked]])
        else:
            served = np.eye(self.problem.num_actions)[served]
            served[asked] = 0
            served[np.ix_(asked, self._served)] = table[asked]
        problem = self._asking(options.get("within"))
        score: Score = problem.evaluate(served if table.ndim == 1 else Stochastic(served), **options)
        fetch = score._fetch
        return score._with_values(lambda: self._own(fetch()))

    def _asking(self, within: int | None = None) -> Problem:
        """Returns `problem` with the objective and budget of whole runs, or of an episode. Its states stay."""
        rules, problem = self._rules, self.problem
        within = 0 if rules.within else within or 0
        has_objective = problem.objective or (within and rules.inner and self.plant.has_rewards)
        if rules.risk is not None and not has_objective:
            raise ProblemError(
                "risk is what an objective may spend, and the table's rewards give none: see the warning"
            )
        if not has_objective or (problem.objective and problem.risk == rules.risk):
            return problem
        return self._upload(rules.k, self._objective, rules.risk, within)

    def _own(self, values: Values) -> Values:
        return Values(
            copy.deepcopy(self.observations), values.states[self._asked], self.columns(values.actions[self._asked])
        )

    def explain(self, state: Hashable | None, event: Any) -> Explanation:
        rules = self._rules
        if isinstance(event, int | np.integer) and 0 <= event - rules.first_action < len(rules.events):
            event = rules.events[int(event) - rules.first_action]
        return self.problem.explain(state, event)

    def warn(self, *, cut: bool) -> None:
        """Says what makes the optimum misleading: each time if it is 0, and otherwise once.

        Args:
            cut: The runs are cut to an episode, which may be won although whole runs cannot.
        """
        if self._remark and not (cut and self.problem.optimum_is_zero):
            _log.warning("%s", self._remark)
        if not self.problem.optimum_is_zero:
            self._remark = ""

    def _remark_on_optimum(self) -> str:
        rules, problem = self._rules, self.problem
        bounded = rules.monitor.uses_k and rules.k != _source.UNBOUNDED
        if problem.optimum_is_zero:
            advice = '; k may be too small, and k="inf" is the formula itself' if bounded else ""
            return f"every policy has probability 0 of {problem.spec}, so none is better than another{advice}"
        if not bounded or rules.k_given:
            return ""
        try:
            best, unbounded = (self._upload(k, None).solve().probability for k in (rules.k, _source.UNBOUNDED))
        except LimitError:
            return f'{problem.spec} has the default bound k={rules.k}; k="inf" is the formula itself'
        remark = f'with the default bound k={rules.k} the optimum is {best:.4g}, and with k="inf" it is {unbounded:.4g}'
        return remark if unbounded > best + 1e-6 else ""

    def _has_objective(self) -> bool:
        rules, plant = self._rules, self.plant
        if not rules.inner:
            return False
        if not plant.has_rewards:
            _log.warning("exact results leave the rewards out, since the environment does not pay what P says")
            return False
        ends = any(each.target.ended for row in plant.moves.values() for move in row.values() for each in move)
        if ends and rules.gamma == 1 and not rules.within:
            _log.warning("episodes end, so with gamma=1 only exact results under within have the rewards")
            return False
        return True

    def _upload(self, k: int, objective: dict[str, Any] | None, risk: float | None = None, within: int = 0) -> Problem:
        (kind, name, content), files = self._rules.monitor.source, {"plant.sdes-table": self._file}
        keys: dict[str, Any] = {
            "plant": "plant.sdes-table",
            "k": "inf" if k == _source.UNBOUNDED else k,
            "objective": objective,
        }
        if kind == "spec":
            keys["spec"] = self._rules.monitor.spec
        else:
            keys[kind], files[name] = name, content
        main = re.sub(r"[/\\]", "_", self.plant.name) + ".json"
        bundle = _source.bundle(main, {main: json.dumps(keys).encode(), **files})
        overrides = pb.Overrides(within=within or self._rules.within, without_clock=bool(within))
        if risk is not None:
            overrides.risk.most = risk
        # Its warnings would speak of flags and commands that a wrapper does not have.
        return Problem(Client(), pb.UploadProblemRequest(bundle=bundle, overrides=overrides), quiet=True)


def _encode(plant: Plant, rules: Rules) -> tuple[list[State], bytes]:
    """Returns the states and the file that product/problem reads. The first state only draws the start."""
    moves = [move for row in plant.moves.values() for move in row.values()]
    met = dict.fromkeys(each.target for outcomes in (plant.starts, *moves) for each in outcomes)
    states = [State(-1, 0, ended=True), *sorted(met, key=lambda state: state.ended)]
    numbers = {state: number for number, state in enumerate(states) if number}
    rows = [(0, 0, numbers[start.target], start.probability, 0.0) for start in plant.starts]
    names = {"(before the start)": None}
    for state, number in numbers.items():
        name = state_name(state.observation)
        names[f"{name} #{number}" if name in names else name] = None
        for action, outcomes in ({} if state.ended else plant.moves[state.observation]).items():
            rows += [(number, action, numbers[to], p, reward if plant.has_rewards else 0) for p, to, reward in outcomes]
    labelled = {atom: [n for state, n in numbers.items() if rules.bit(atom) & state.letter] for atom in rules.atoms}
    columns = zip(("from", "event", "to", "probabilities", "rewards"), zip(*rows, strict=True), strict=True)
    return states, json.dumps(
        {"events": rules.events, "states": [*names], "labels": labelled, **dict(columns)}
    ).encode()

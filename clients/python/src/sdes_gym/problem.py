"""A problem on a server, and all that the protocol can do with it."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from sdes_gym import _clock, _dicts, _policies, _sampling, _source, _wire, reasons
from sdes_gym._disclosed import Disclosed, Feature, Objective, Structure
from sdes_gym._files import write_atomically
from sdes_gym._model import Model, read_model
from sdes_gym._named import NamedPolicy
from sdes_gym._observations import Observation, Observer
from sdes_gym._policies import Policy, Stochastic
from sdes_gym._values import Values
from sdes_gym.errors import PolicyError, ProblemError, RequestError
from sdes_gym.estimate import Estimate, Sampling, Tally
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import choose
from sdes_gym.supervisor import (
    DurationScore,
    Learned,
    Score,
    Solution,
    Supervisor,
    extras_in,
    fields_in,
    from_table,
    score_in,
    to_table,
)

__all__ = ["Feature", "Objective", "Problem", "Structure"]
_log = logging.getLogger("sdes_gym")


class Problem(Disclosed):
    """A plant and a specification, from `load` or `Client.problem`. Its states are those of their product.

    It holds its files, so it can be pickled, and it uploads itself again to a server that does not know it.

    Attributes:
        client: The `Client` of its server.
        events: The controllable events, then the others. Action i enables events[i - 1], and action 0 none.
        fingerprint: A hash of the product, probabilities included.
        spec: The specification as it was parsed.
        conjuncts: The names of its parts and of the requirements.
        k: The bound, or -1 if `unbounded`.
        risk: With `risk_rate`, the objective's budget. Each is None unless it is given.
        within: The steps of an episode, which its states then count, or None.
        acceptance: Staying safe is not enough: accepting states must recur.
        commit_action: The last action, which makes the monitor's guess, or None if it needs none.
        objective: What chooses among the safest supervisors, or None.
        per_time: The objective reads weights as rates, so steps have a duration.
        optimum_is_zero: No supervisor has a probability above 0.
        on_the_fly: States are made as they are visited. The counts of states are then 0.
        unsafe_state: The last state, or 0 on the fly.

    Example:
        >>> import sdes_gym
        >>> problem = sdes_gym.load("frozen-lake-4x4", k="inf")
        >>> solution = problem.solve()
        >>> round(solution.probability, 4), round(problem.evaluate(solution.policy).regret, 9)
        (0.8235, 0.0)
    """

    def evaluate(
        self,
        policy: Policy,
        *,
        batched: bool = False,
        observation: Observation = "index",
        horizon: int | None = None,
        within: int | None = None,
        duration: float | None = None,
        what_if: bool = False,
        **sampling: Unpack[Sampling],
    ) -> Score | Any:
        """Scores a policy exactly. Reaching a state where its action is masked counts as a violation.

        On the fly there is no exact score, and this returns what `estimate` does.

        Args:
            policy: One of these.
                A callable `policy(observation, action_mask) -> action`, which is asked once for each safe state.
                If it draws at random, only that one draw is scored.
                An array or dict of one action for each state; a state that a dict lacks is given up.
                An array of values by state and action, of which the best allowed one is taken. Rows that sum to 1
                get a warning, since they may be meant as probabilities.
                A Stable-Baselines3 model, acting deterministically.
                A `Stochastic`.
                A `Supervisor`, a result of `solve` or `train`, or the path of a supervisor file.
            batched: The callable takes many observations and masks at once, and returns an action for each.
            observation: What the callable observes.
            horizon: Makes the probabilities those of no violation within this many steps.
            within: Scores episodes of this many steps, beside the best supervisor that counts them. A callable or a
                dict observes this problem's states, which count the steps only if it was loaded with `within`.
                Any other policy may have been made with that clock or without.
            duration: Reads weights as rates, and returns a `DurationScore` of the run up to this time.
            what_if: Lets the plant's numbers differ from those that a supervisor file was made for. States and events
                match by name. A state without a rule counts as a failure, and a warning is logged that names it.
            sampling: For `estimate`.
        """
        if self.on_the_fly and duration is None:
            return self.estimate(
                policy, batched=batched, observation=observation, horizon=horizon, within=within, **sampling
            )
        Tally(horizon, within=within, **sampling)  # checks them
        duration = None if duration is None else _source.number("duration", duration)
        whole_runs = horizon is None and duration is None
        within = within or (self.within or _clock.steps_of(policy) if whole_runs else 0)
        request = pb.EvaluateRequest(horizon=horizon, duration=duration, what_if=what_if)
        problem = self._as_made_for(policy, within) if within else self
        if within != (problem.within or 0):
            request.within = _source.steps(within) if within else 0
        if isinstance(policy, str | os.PathLike) and (problem.acceptance or what_if):
            # One made for some K has a monitor of its own, so it is no table over these states.
            request.policy.supervisor.name, request.policy.supervisor.content = (
                os.fspath(policy),
                Path(policy).read_bytes(),
            )
        else:
            request.policy.CopyFrom(problem._encode(policy, observation, batched))
        if request.within and not problem.within and problem.k == _source.DEFAULT_K:
            problem = problem._without_default_k(request)
        reply = problem._call("Evaluate", request)
        if reply.states_without_rule:
            missing = ", ".join(map(repr, reply.states_without_rule))
            _log.warning("the supervisor has no rule, and so fails, in %s", missing)
        if duration is not None:
            return DurationScore(duration, **fields_in(reply, DurationScore))
        score = score_in(reply)
        return score._with_values(lambda: problem._values("Evaluate", request))

    def estimate(
        self,
        policy: Policy,
        *,
        batched: bool = False,
        observation: Observation = "index",
        horizon: int | None = None,
        within: int | None = None,
        **sampling: Unpack[Sampling],
    ) -> Estimate:
        """Runs a policy from the initial state, by default for 1,000 episodes of 1,000 steps, or of `within`."""
        tally = self._tally(horizon, within, **sampling)
        if self.on_the_fly and isinstance(policy, str | os.PathLike | Learned):
            file = (
                ("the supervisor", policy._file)
                if isinstance(policy, Learned)
                else (os.fspath(policy), Path(policy).read_bytes())
            )
            policy, observation, batched = NamedPolicy(self, *file), "index", True
        elif supervisor := _policies.as_supervisor(self, policy):
            if any(len(pattern) > 1 for pattern in supervisor.patterns):
                raise PolicyError("a run takes one action a step, and this supervisor joins events: pass its policy")
            policy, observation, batched = _policies.as_run(supervisor, self.num_actions), "index", False
        observer = _policies.observer_for(self, policy, observation)
        return _sampling.sample(self, _policies.Actor(self, policy, observer, batched, tally.seed), observer, tally)

    def solve(self, patterns: Literal["directed", "all"] = "directed") -> Solution:
        """Finds the best supervisor that enables at most one controllable event where it matters, or any number."""
        joined = choose("patterns", patterns, {"directed": False, "all": True})
        request = pb.SolveRequest(all_patterns=joined, directed=self.acceptance and not joined, reads_draws=True)
        reply = self._call("Solve", request)
        supervisor = from_table(reply.policy, self.fingerprint)
        if reply.HasField("directed"):
            supervisor = dataclasses.replace(supervisor, actions=_wire.get_array(reply.directed, "actions"))
        solution = Solution(
            reply.probability,
            reply.violation_probability,
            reply.initial_winning,
            reply.winning_states,
            supervisor,
            objective_value=reply.objective_value if reply.HasField("objective_value") else None,
            **extras_in(reply),
        )
        if reply.HasField("spending"):
            return solution._with_values(lambda: self.evaluate(supervisor)._values())
        return solution._with_values(
            lambda: self._values("Solve", pb.SolveRequest(all_patterns=joined, omit_policy=True))
        )

    def baselines(self) -> tuple[float, float]:
        """Returns the exact probabilities of the policy that is uniform over the mask, and of the optimum."""
        reply = self._call("Solve", pb.SolveRequest(omit_policy=True, random_probability=True))
        return reply.random_probability, reply.probability

    def model(
        self,
        *,
        reward: Literal["spec", "objective"] | None = None,
        gamma: float | None = None,
        gamma_acc: float | None = None,
        penalty: float | None = None,
        absorb: bool = False,
    ) -> Model:
        """Returns every step of the environment with these options, as sparse arrays.

        That discloses the plant, so a benchmark refuses it, and so does a server whose scoring is off.
        """
        options: Any = {"gamma": gamma, "gamma_acc": gamma_acc, "penalty": penalty, "absorb": absorb}
        return read_model(self, options | {"objective": self._pays_objective(reward)})

    def explain(self, state: Hashable | None = None, event: Hashable | None = None) -> reasons.Explanation:
        """Says why the start is not winning, or why an event is disabled in a state, by their names."""
        if (state is None) != (event is None):
            raise RequestError("give both state and event, or neither")
        request = pb.ExplainRequest()
        if state is not None:
            request.state, request.event = _dicts.name(state), _dicts.name(event)
        return reasons.explanation(self._call("Explain", request))

    def write_supervisor(
        self, policy: Policy, path: str | os.PathLike[str], *, batched: bool = False, observation: Observation = "index"
    ) -> None:
        """Saves any policy that `evaluate` takes, except a `Stochastic`, as a supervisor file."""
        if isinstance(policy, Stochastic):
            raise PolicyError("a supervisor file holds one pattern for each state, so it cannot hold a Stochastic")
        request = pb.WriteSupervisorRequest(policy=self._encode(policy, observation, batched))
        write_atomically(path, self._call("WriteSupervisor", request).content)

    def _observer(self, kind: Observation) -> Observer:
        return Observer(self, kind)

    def _pays_objective(self, reward: str | None) -> bool:
        pays = choose("reward", reward, {None: self.objective is not None, "spec": False, "objective": True})
        if pays and self.objective is None:
            raise RequestError(f'reward="objective" needs an objective, and {self.name} has none')
        return pays

    def _tally(self, horizon: int | None = None, within: int | None = None, **sampling: Any) -> Tally:
        if within not in (None, self.within):
            raise RequestError(f"to sample episodes of {within} steps, load {self.name} with within={within}")
        return Tally(horizon, within=self.within if horizon is None else within, **sampling)

    def _as_made_for(self, policy: Policy, within: int) -> Problem:
        """Returns this problem with or without a clock, as the policy has it."""
        if _clock.may_be_for(policy, self):
            return self
        for request in _clock.requests(self, within):
            with contextlib.suppress(ProblemError):  # a budget may need the episode
                other = self._like(request)
                if _clock.may_be_for(policy, other):
                    return other
        return self

    def _without_default_k(self, request: pb.EvaluateRequest) -> Problem:
        """An episode has no K unless one is given. A policy that was made with the default keeps it as its memory."""
        unbounded = self._like(next(_clock.requests(self, request.within)))
        if not unbounded.unbounded or unbounded.fingerprint == self.fingerprint:
            return self
        _log.warning(
            'this policy observes states with the default bound k=%d, and fails where that is passed; k="inf" has none',
            self.k,
        )
        if request.policy.HasField("stochastic"):
            return self
        if not request.policy.HasField("supervisor"):
            written = self._call("WriteSupervisor", pb.WriteSupervisorRequest(policy=request.policy))
            request.policy.supervisor.content = written.content
        return unbounded

    def _like(self, request: pb.UploadProblemRequest) -> Problem:
        return Problem(self.client, request, from_dict=self._from_dict, quiet=True)

    def _values(self, method: str, request: Any) -> Values:
        request.values = True
        reply = self._call(method, request).values
        states, actions = _wire.get_array(reply, "states"), _wire.get_array(reply, "actions")
        return Values(np.arange(self.num_states), states, actions.reshape(-1, self.num_actions))

    def _optimal_masks(self) -> tuple[NDArray[np.int8], Supervisor]:
        """Returns the actions that keep the optimum within reach, and the optimal supervisor."""
        reply = self._call("Solve", pb.SolveRequest(allowed=True))
        masks = _wire.unpack_masks(np.frombuffer(reply.allowed, np.uint8), self.num_actions)
        return masks, from_table(reply.policy, self.fingerprint)

    def _idles(self) -> NDArray[np.bool_]:
        """Returns the states in which action 0 lets the plant stand still. An older server does not say which."""
        if not self.acceptance or "nonblocking" not in self.conjuncts:
            return np.zeros(self.num_states, bool)
        idles = _wire.get_array(self._call("GetStructure", pb.GetStructureRequest()), "idles")
        return idles if len(idles) else np.ones(self.num_states, bool)

    def _encode(self, policy: Policy, observation: Observation, batched: bool) -> pb.Policy:
        if supervisor := _policies.as_supervisor(self, policy):
            return pb.Policy(patterns=to_table(supervisor))
        self._require_listed("a table of all states")
        table = _policies.tabulate(self, policy, observation, batched, self.mask_table)
        encoded = pb.Policy()
        if table.ndim == 2:
            _wire.put_array(encoded.stochastic, "probabilities", table.ravel())
        else:
            _wire.put_array(encoded.actions, "actions", table)
        return encoded

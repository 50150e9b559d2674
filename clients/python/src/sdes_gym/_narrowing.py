"""What a shield allows in each state of a served or a wrapped environment, and how a policy fares behind it."""

from __future__ import annotations

import contextlib
import logging
import math
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym import _policies, _sampling
from sdes_gym._account import Account, extended
from sdes_gym._observations import Observer, kind_of
from sdes_gym._policies import Actor, Policy, Stochastic, SupervisorSource
from sdes_gym.errors import AccessError, LimitError, PolicyError, RequestError
from sdes_gym.problem import Problem
from sdes_gym.session import choose
from sdes_gym.supervisor import GIVE_UP, Supervisor
from sdes_gym.wrapping.results import Solved
from sdes_gym.wrapping.wrapper import SpecWrapper

Outside = Literal["follow", "free"]
Masks = NDArray[np.int8]
_log = logging.getLogger("sdes_gym")


def _narrow(problem: Problem, source: SupervisorSource | None, outside: Outside) -> Masks:
    """Returns the narrowed mask of every state."""
    follow = choose("outside", outside, {"follow": True, "free": False})
    problem._require_listed("a shield")
    supervisor = _policies.as_supervisor(problem, source)
    if supervisor is None and source is not None:
        raise TypeError(f"a shield needs a supervisor or the path of one, not {type(source).__name__}")
    if supervisor and supervisor.draws:
        raise PolicyError("an agent would not keep this supervisor's odds, so shield it with risk= instead")
    if supervisor and supervisor.winning is None and not follow:
        raise PolicyError('the supervisor claims no winning region, so with outside="free" it would shield nothing')
    narrowed, supervisor = _allowed(problem, supervisor)
    if problem.optimum_is_zero:
        _log.warning("no supervisor of %s has a probability above 0, so this shield guarantees nothing", problem.name)
    elif problem.acceptance and not problem.within:
        _log.warning("a shield only keeps %s achievable: the agent must still make progress", problem.spec)
    narrowed &= problem.mask_table()
    applies = narrowed.any(axis=1) & np.asarray(follow or supervisor.winning)
    return np.where(applies[:, None], narrowed, problem.mask_table())


def _allowed(problem: Problem, given: Supervisor | None) -> tuple[Masks, Supervisor]:
    """The optimal supervisor has one shield, whether it is given or not.

    Its patterns do not show all that wins where it must choose: for the objective, or between events and a commit.
    """
    chooses = problem.acceptance or problem.objective
    if given is None and chooses:
        return problem._optimal_masks()
    given = given or problem.solve().supervisor
    if chooses:
        with contextlib.suppress(AccessError, LimitError):  # a given supervisor needs no solution
            masks, optimal = problem._optimal_masks()
            if _is_same(problem, given, optimal):
                return masks, optimal
    allowed = _members(problem, given)
    if given.winning is not None:
        # Where a pattern of events wins, so does each part of it, and action 0 is its uncontrollable events alone.
        has_events = allowed[:, : problem.num_controllable + 1].any(axis=1)
        allowed[given.winning & has_events & ~problem._idles(), 0] = 1
    return allowed, given


def _is_same(problem: Problem, given: Supervisor, optimal: Supervisor) -> bool:
    """A file leaves out the states that its supervisor never reaches."""
    covered = given.choices != GIVE_UP
    if not np.array_equal(_members(problem, given)[covered], _members(problem, optimal)[covered]):
        return False
    score = problem.evaluate(given)
    return math.isclose(score.probability, score.optimal_probability, rel_tol=1e-6)


def _members(problem: Problem, supervisor: Supervisor) -> Masks:
    """Returns the actions of which each state's pattern is the union."""
    # The extra row, which GIVE_UP indexes, allows nothing.
    members = np.zeros((len(supervisor.patterns) + 1, problem.num_actions), np.int8)
    for row, pattern in enumerate(supervisor.patterns):
        members[row, list(pattern) or 0] = 1
    return members.take(supervisor.choices, axis=0)


def correct(masks: Masks, actions: Any, safest: Masks | None = None) -> tuple[Any, Any]:
    """Replaces each action outside its mask by the first of the safest. One out of range stays, to be refused."""
    known = (actions >= 0) & (actions < masks.shape[1])
    replaced = known & (masks[np.arange(len(masks)), np.where(known, actions, 0)] == 0)
    return np.where(replaced, (masks if safest is None else safest).argmax(axis=1), actions), replaced


def _corrected(masks: Masks, table: NDArray[Any]) -> Any:
    """Returns a policy's table of actions or of probabilities as it acts behind the masks."""
    if table.ndim == 1:
        return correct(masks, table)[0]
    corrected = table * masks
    corrected[np.arange(len(table)), masks.argmax(axis=1)] += (table - corrected).sum(axis=1)
    return corrected


class Terms(NamedTuple):
    """The arguments of a shield."""

    supervisor: Any
    outside: Outside
    risk: float | None
    stake: float | None


class Narrowing:
    """Its methods take one state and balance, or one for each lane. Without a budget a balance means nothing.

    Attributes:
        safest: By state, the actions that are allowed whatever the balance.
    """

    first_action = 0

    def __init__(self, problem: Problem, terms: Terms, columns: Any) -> None:
        source, outside, risk, stake = terms
        if risk is None and stake is not None:
            raise RequestError("a stake is drawn from the budget, so give risk too")
        if risk is not None and (source is not None or outside != "follow"):
            raise RequestError("with a risk, the account decides what is allowed, so leave supervisor and outside out")
        self.problem, self.safest = problem, columns(_narrow(problem, source, outside))
        self.account = None if risk is None else Account(problem, risk, stake, columns)

    def masks(self, states: Any, balances: Any) -> Masks:
        masks: Masks = self.safest.take(states, axis=0)
        return masks | self.account.covers(states, balances) if self.account else masks

    def take(self, states: Any, actions: Any, balances: Any) -> tuple[Any, Any, Any]:
        """Returns the lanes' actions as they are taken, which of them were replaced, and the balances after them."""
        if not self.account:
            return *correct(self.masks(states, balances), actions), balances
        actions, replaced = correct(self.masks(states, balances), actions, self.safest[states])
        return actions, replaced, self.account.after(states, actions.clip(0, self.safest.shape[1] - 1), balances)


class Served(Narrowing):
    def __init__(self, base: Any, terms: Terms) -> None:
        super().__init__(base.problem, terms, np.asarray)
        self._base = base
        self.observation = kind_of(getattr(base, "single_observation_space", base.observation_space))

    def state(self) -> int | None:
        return int(self._base.state)

    def start(self) -> int:
        return int(self._base.state)

    def evaluate(self, shield: object, policy: Policy, batched: bool, options: Any) -> Any:
        problem = self.problem
        if _policies.as_supervisor(problem, policy):
            raise PolicyError("a supervisor needs no shield: score it with env.unwrapped.evaluate")
        if self.account:
            tally = problem._tally(**options)
            actor: Any = _Spender(self, self.account, policy, batched, tally.seed)
            return _sampling.sample(problem, actor, Observer(problem, "index"), tally)
        table = _policies.tabulate(problem, policy, self.observation, batched, lambda: self.safest)
        table = _corrected(self.safest, table)
        return problem.evaluate(table if table.ndim == 1 else Stochastic(table), **options)


class Wrapped(Narrowing):
    """It comes from the environment's table as that is now."""

    def __init__(self, base: SpecWrapper, terms: Terms) -> None:
        source = terms.supervisor
        if source is not None and not (isinstance(source, Solved) and source.within_budget is None):
            raise PolicyError("a SpecWrapper's shield comes from its table, so it takes no other supervisor")
        self._base, self._table, self.first_action = base, base._exactly("shield"), base._rules.first_action
        super().__init__(self._table.problem, terms._replace(supervisor=None), self._table.columns)

    def state(self) -> int | None:
        """None stands for an episode that has ended."""
        self._check_formula()
        q = self._base._present()
        return self._table.state(self._base._observation, q)

    def _check_formula(self) -> None:
        own, present = self._table._rules.monitor, self._base._monitor
        if own is not present and own.source != present.source:
            raise RequestError(f"this shield was made for {own.spec}, so {present.spec} needs a new Shield")

    def start(self) -> int:
        """The budget is for a start drawn at random, so every start opens the same account."""
        return self.problem.initial_state

    def evaluate(self, shield: Any, policy: Policy, batched: bool, options: Any) -> Any:
        self._check_formula()
        if self.account:
            return self._base._estimate(shield, policy, batched, **options)
        table = self._table.tabulate(self._base._policy(policy), batched, self.safest)
        return self._table.score(_corrected(self.safest, table), **options)


class _WithAccount(Observer):
    def space(self) -> spaces.Space[Any]:
        return extended(super().space())


class _Spender:
    """An `Actor` behind a shield with a budget. A table is indexed by the state alone."""

    def __init__(self, narrowing: Served, account: Account, policy: Any, batched: bool, seed: int) -> None:
        problem, self._asked = narrowing.problem, _policies.is_asked(policy)
        self._narrowing, self._account, self._observer = narrowing, account, Observer(problem, narrowing.observation)
        shown = _WithAccount(problem, narrowing.observation) if self._asked else Observer(problem, "index")
        self._actor = Actor(problem, policy, shown, batched, seed)
        self.lanes, self._random = self._actor.lanes, np.random.default_rng([seed, 3])

    def begin(self) -> None:
        self._actor.begin()
        self._balances = self._account.opening(np.full(self.lanes, self._narrowing.problem.initial_state), self._random)

    def act(self, states: Any, _: Masks, running: NDArray[np.intp]) -> Any:
        balances, observer, seen = self._balances[running], self._observer, states
        masks = self._narrowing.masks(states, balances)
        if self._asked:
            seen = self._account.show(observer.space(), observer.many(states, masks), balances)
        chosen = self._actor.act(seen, masks, running)
        actions, _, self._balances[running] = self._narrowing.take(states, chosen, balances)
        return actions

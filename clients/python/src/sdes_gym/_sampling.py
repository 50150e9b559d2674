"""Runs a policy on a served problem, for an estimate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym._disclosed import Disclosed
from sdes_gym._observations import Observer
from sdes_gym._policies import Actor
from sdes_gym.estimate import Estimate, Tally
from sdes_gym.session import SKIP, Session
from sdes_gym.supervisor import GIVE_UP


def sample(problem: Disclosed, actor: Actor, observer: Observer, tally: Tally) -> Estimate:
    """An environment gives one kind of reward, so an objective is sampled in episodes of its own."""
    for objective in (False, True) if problem.objective else (False,):
        for first in range(0, tally.episodes, actor.lanes):
            episodes = np.arange(first, min(first + actor.lanes, tally.episodes))
            seeds = np.random.default_rng([tally.seed, first]).integers(2**63, size=len(episodes), dtype=np.uint64)
            with problem.open(
                len(episodes), masked_is_unsafe=True, objective=objective, features=observer.live
            ) as session:
                _run(session, actor, observer, tally, episodes, seeds, objective)
    # The server does not say which formulas can be won for good, but an episode that was shows it.
    can_be_won = bool(tally.within or tally.won.any())
    return tally.estimate(acceptance=problem.acceptance, rewards=problem.objective is not None, can_be_won=can_be_won)


def _run(
    session: Session,
    actor: Actor,
    observer: Observer,
    tally: Tally,
    episodes: NDArray[Any],
    seeds: Any,
    objective: bool,
) -> None:
    problem = observer.problem
    actor.begin()
    batch = session.reset(seeds=seeds)
    violated = batch.states == problem.unsafe_state
    won, steps = np.zeros(len(episodes), bool), np.zeros(len(episodes), int)
    accepting, rewards, weights = np.zeros(len(episodes), int), np.zeros(len(episodes)), np.ones(len(episodes))
    times = np.zeros(len(episodes))
    while (running := np.flatnonzero(~violated & ~won & (steps < tally.horizon))).size:
        masks = batch.masks[running]
        features = session.extra("features")[running] if observer.live else None
        actions = np.full(len(episodes), SKIP)
        actions[running] = chosen = actor.act(observer.many(batch.states[running], masks, features), masks, running)
        violated[running[chosen == GIVE_UP]] = True
        batch = session.step(actions)
        violated |= batch.states == problem.unsafe_state
        won |= batch.terminated & ~violated
        steps += batch.events >= 0
        accepting += batch.rewards > 0
        rewards += weights * batch.rewards
        weights *= batch.discounts
        times += session.extra("durations") if problem.per_time else batch.events >= 0
    if problem.objective and objective:
        if problem.objective.discount is None:  # nothing is earned in the steps that a violation has left out
            rewards *= steps / np.where(steps, times * tally.horizon, 1)
        tally.rewards[episodes] = -rewards if problem.objective.minimise else rewards
    else:
        tally.violated[episodes], tally.won[episodes], tally.accepting_steps[episodes] = violated, won, accepting
        tally.steps_to_win[episodes] = np.where(won, steps, np.inf)

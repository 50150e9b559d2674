"""The kinds of policy, and how each is asked for its choices."""

from __future__ import annotations

import importlib
import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from sdes_gym._disclosed import Disclosed
from sdes_gym._named import NamedPolicy
from sdes_gym._observations import Observation, Observer, kind_of, rows
from sdes_gym.errors import PolicyError
from sdes_gym.supervisor import GIVE_UP, Learned, Solution, Supervisor, Training

# These bound the memory of a network's activations, and of the one-hot rows that it makes of state indices.
_STATES_A_CALL, _ONE_HOT_ENTRIES = 16384, 1 << 25
_LANES = 4096  # of a sampled score
# A softmax in float32 over many actions misses 1 by about 1e-6.
_ROW_TOLERANCE = 1e-5


@runtime_checkable
class Model(Protocol):
    """A Stable-Baselines3 model or policy."""

    @property
    def observation_space(self) -> Any: ...

    def predict(self, *args: Any, **kwargs: Any) -> Any: ...


class Batched:
    """Marks a policy that takes a batch of observations and their masks, and returns an action for each.

    Example:
        >>> import sdes_gym
        >>> first_allowed = sdes_gym.Batched(lambda states, masks: masks.argmax(axis=1))
        >>> sdes_gym.evaluate("two-robots", first_allowed).probability
        0.0
    """

    def __init__(self, policy: Callable[[Any, NDArray[np.int8]], Any]) -> None:
        self.policy = policy

    def __call__(self, observations: Any, masks: NDArray[np.int8]) -> Any:
        return self.policy(observations, masks)


class Stochastic:
    """Marks a policy that draws its action anew at every step. Drawing a masked action counts as a violation.

    Args:
        policy: A table of probabilities by state and action; a callable `policy(observation, action_mask)` that
            returns one row, or many if it is `Batched`; or a Stable-Baselines3 model that has a distribution.

    Example:
        >>> import sdes_gym
        >>> uniform = sdes_gym.Stochastic(lambda state, mask: mask / mask.sum())
        >>> round(sdes_gym.evaluate("frozen-lake-4x4", uniform, k="inf").probability, 4)
        0.0139
    """

    def __init__(self, policy: Callable[[Any, Any], Any] | ArrayLike | Model) -> None:
        self.policy = policy


SupervisorSource: TypeAlias = Supervisor | Solution | Training | str | os.PathLike[str]
"""A supervisor, a result that has one, or the path of its file."""

Policy: TypeAlias = (
    Callable[[Any, Any], Any] | ArrayLike | Mapping[int, int] | Model | Stochastic | SupervisorSource | Learned
)
"""A callable, a table of actions or of Q-values, a Stable-Baselines3 model, a `Stochastic`, or a supervisor."""


class Asker:
    """Asks a callable or a model about batches of observations, and checks what it answers.

    Args:
        space: That of one observation, which a model must have been made for.
        running: The observations are those of running episodes, so the policy may have a memory.
    """

    def __init__(self, policy: Any, batched: bool, space: spaces.Space[Any], *, running: bool = False) -> None:
        if has_memory(policy) and not running:
            raise PolicyError(
                "this policy has a memory, since it is recurrent or has a reset method, and an exact score or a table "
                "would ask it once for each state: sample its episodes with estimate()"
            )
        self.stochastic, self.size = isinstance(policy, Stochastic), _STATES_A_CALL
        policy = unmarked(policy)
        self.predictor: Predictor | None = None
        if isinstance(policy, Model):
            _check_space(policy, space)
            if isinstance(space, spaces.Discrete):
                self.size = max(1, _ONE_HOT_ENTRIES // int(space.n))
            if self.stochastic and not has_memory(policy):
                policy = Batched(distribution(policy))
            else:
                self.predictor = Predictor(policy, deterministic=not self.stochastic)
                policy, self.stochastic = Batched(self.predictor), False
        self._policy, self._batched = policy, batched or isinstance(policy, Batched)

    def ask(self, observe: Callable[[slice], Any], masks: NDArray[np.int8]) -> NDArray[Any]:
        """Returns an action for each mask, or else a row of probabilities. `observe` gives some of the observations."""
        parts = [np.zeros((0, masks.shape[1])) if self.stochastic else np.zeros(0, np.int64)]
        for first in range(0, len(masks), self.size):
            some = slice(first, min(first + self.size, len(masks)))
            observations, allowed = observe(some), masks[some].copy()
            policy = self._policy
            answers = policy(observations, allowed) if self._batched else list(map(policy, rows(observations), allowed))
            if self.stochastic:
                parts.append(probabilities(answers, allowed.shape, first))
            else:
                parts.append(_integers(answers, len(allowed)))
        return np.concatenate(parts)


def unmarked(policy: Any) -> Any:
    return policy.policy if isinstance(policy, Stochastic) else policy


def has_memory(policy: Any) -> bool:
    """Tells whether a policy's answer may depend on the episode so far."""
    return callable(getattr(_bare(policy), "reset", None)) or _is_recurrent(_bare(policy))


def forget(policy: Any) -> None:
    """Prepares a policy for a new episode."""
    reset = getattr(_bare(policy), "reset", None)
    if callable(reset):
        reset()


def _bare(policy: Any) -> Any:
    return _bare(policy.policy) if isinstance(policy, Stochastic | Batched) else policy


def _is_recurrent(model: Any) -> bool:
    return hasattr(getattr(model, "policy", model), "lstm_actor")


def is_asked(policy: Any) -> bool:
    """Tells a callable or a model from a table."""
    return callable(unmarked(policy)) or isinstance(unmarked(policy), Model)


def observer_for(problem: Disclosed, policy: Any, observation: Observation) -> Observer:
    """A model knows what it observes."""
    policy = unmarked(policy)
    if isinstance(policy, NamedPolicy) and policy.problem is not problem:
        raise PolicyError("this policy has its own numbers for states: pass the result of train, and not its policy")
    return Observer(problem, kind_of(policy.observation_space) if isinstance(policy, Model) else observation)


def as_supervisor(problem: Disclosed, source: object) -> Supervisor | None:
    """Returns the supervisor that a SupervisorSource stands for, and None for anything else."""
    if isinstance(source, str | os.PathLike):
        return problem.read_supervisor(source)
    if isinstance(source, Learned):
        raise PolicyError("this was learned without listing the plant: save it, and pass the path of its file")
    owner = getattr(source, "__self__", None)
    if isinstance(owner, Solution | Training) and owner.supervisor.draws:  # asking its `policy` would show one draw
        source = owner
    if isinstance(source, Solution | Training):
        source = source.supervisor
    if not isinstance(source, Supervisor):
        return None
    if source.fingerprint not in (None, problem.fingerprint) or len(source.choices) != problem.num_states:
        k = "inf" if problem.unbounded else problem.k
        advice = "; to score one made for some K, pass the path of its file" if problem.unbounded else ""
        raise PolicyError(f"the supervisor was made for another problem than {problem.name} with k={k}{advice}")
    return source


def as_run(supervisor: Supervisor, actions: int) -> Supervisor | Stochastic:
    """Returns a directed supervisor as a policy whose draws follow the seed of an estimate."""
    if not supervisor.draws:
        return supervisor
    if supervisor.coin:
        raise PolicyError("this supervisor draws once for a whole run: evaluate it exactly, or sample supervisor.drawn")
    firsts = np.array([min(pattern, default=0) for pattern in supervisor.patterns])
    table = np.eye(actions)[firsts[supervisor.choices]] * (supervisor.choices != GIVE_UP)[:, None]
    for state, (other, probability) in supervisor.draws.items():
        table[state] *= 1 - probability
        table[state, firsts[other]] += probability
    return Stochastic(table)


def tabulate(
    problem: Disclosed, policy: Any, observation: Observation, batched: bool, masks: Callable[[], NDArray[np.int8]]
) -> NDArray[Any]:
    """Returns an action for each state, or for a `Stochastic` a row of probabilities."""
    shape, safe = (problem.num_states, problem.num_actions), problem.unsafe_state
    if is_asked(policy):
        observer, allowed = observer_for(problem, policy, observation), masks()[:safe]
        states = np.arange(safe)
        asker = Asker(policy, batched, observer.space())
        table = asker.ask(lambda some: observer.many(states[some], allowed[some]), allowed)
    elif isinstance(policy, Stochastic):
        table = _numbers(policy.policy)
        if table.shape != shape:
            raise PolicyError(f"a stochastic policy's table has the shape {shape}, not {table.shape}")
        table = probabilities(table[:safe], (safe, problem.num_actions))
    elif isinstance(policy, Mapping):
        table = _spread(policy, problem.num_states)
    elif (table := _array(policy)).shape == shape:
        _warn_of_probabilities(table[:safe])
        table = greedy(table, masks())
    elif table.shape == shape[:1]:
        table = _integers(table, problem.num_states)
    else:
        raise PolicyError(
            f"a policy is a callable, a model, a supervisor, or a table of shape ({problem.num_states},) or "
            f"{shape}, not {type(policy).__name__} of shape {table.shape}"
        )
    if table.ndim == 2:
        return np.vstack([table, np.zeros(problem.num_actions)])
    return np.append(in_range(table[:safe], problem.num_actions), GIVE_UP).astype(np.int32)


class Actor:
    """Runs a policy in some episodes side by side.

    Attributes:
        lanes: The most episodes at once. A policy's own memory holds only one.
    """

    def __init__(self, problem: Disclosed, policy: Any, observer: Observer, batched: bool, seed: int) -> None:
        if not is_asked(policy):
            if observer.kind != "index":
                raise PolicyError('a table is indexed by the numbers of states, so it needs observation="index"')
            looked_up = Batched(_look_up(problem, policy))
            policy = Stochastic(looked_up) if isinstance(policy, Stochastic) else looked_up
        self._policy, self._count, self._random = policy, problem.num_actions, np.random.default_rng([seed, 1])
        self._asker = Asker(policy, batched, observer.space(), running=True)
        self.lanes = _LANES
        if has_memory(policy):
            self.lanes = 1 if hasattr(_bare(policy), "reset") else min(_LANES, self._asker.size)
        self._running: NDArray[np.intp] | None = None

    def begin(self) -> None:
        forget(self._policy)
        self._running = None

    def act(self, observations: Any, masks: NDArray[np.int8], running: NDArray[np.intp]) -> NDArray[np.int64]:
        """Returns the actions of the lanes that are still running."""

        def observe(some: slice) -> Any:
            if isinstance(observations, dict):
                return {key: values[some] for key, values in observations.items()}
            return observations[some]

        if self._asker.predictor:
            self._asker.predictor.keep(None if self._running is None else np.searchsorted(self._running, running))
        self._running, answers = running, self._asker.ask(observe, masks)
        return draw(answers, self._random) if self._asker.stochastic else in_range(answers, self._count, named=False)


def _look_up(problem: Disclosed, policy: Any) -> Callable[[Any, NDArray[np.int8]], Any]:
    """A table may lack states, since an unlisted problem has no last one. It gives up there."""
    if isinstance(policy, Mapping):
        return lambda states, _: _actions_of(policy, states.tolist())
    table = _array(unmarked(policy))
    if table.shape[1:] not in ((), (problem.num_actions,)) or not table.size or table.ndim == 0:
        raise PolicyError(f"a table has an action or {problem.num_actions} values for each state, not {table.shape}")
    if table.ndim == 2 and not isinstance(policy, Stochastic):
        _warn_of_probabilities(table)

    def answer(states: Any, masks: NDArray[np.int8]) -> Any:
        known = states < len(table)
        found = table[np.where(known, states, 0)]
        if isinstance(policy, Stochastic):
            return found * known[:, None]
        return np.where(known, greedy(found, masks) if found.ndim == 2 else found, GIVE_UP)

    return answer


def in_range(actions: NDArray[Any], count: int, *, named: bool = True) -> NDArray[Any]:
    if (wrong := np.flatnonzero((actions < GIVE_UP) | (actions >= count))).size:
        place = f" in state {wrong[0]}" if named else ""
        raise PolicyError(f"the policy takes action {actions[wrong[0]]}{place}, but the actions are 0 to {count - 1}")
    return actions


def probabilities(answers: Any, shape: tuple[int, ...], first: int = 0) -> NDArray[np.float64]:
    """Checks rows of probabilities and removes their rounding. A row of zeros gives up."""
    table = _numbers(answers)
    if table.shape != shape:
        raise PolicyError(
            f"a stochastic policy must give {shape[1]} probabilities for each of {shape[0]} states, not {table.shape}"
        )
    sums = table.sum(axis=1)
    right = (table >= 0).all(axis=1) & ((np.abs(sums - 1) <= _ROW_TOLERANCE) | (sums == 0))
    if (wrong := np.flatnonzero(~right)).size:
        raise PolicyError(
            f"the probabilities in state {first + wrong[0]} must be at least 0 and sum to 1: {table[wrong[0]].tolist()}"
        )
    scaled: NDArray[np.float64] = table / np.where(sums > 0, sums, 1)[:, None]
    return scaled


def draw(table: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.int64]:
    """Draws an action from each row."""
    sums = table.cumsum(axis=1)
    drawn = (sums > random.random((len(table), 1)) * sums[:, -1:]).argmax(axis=1)
    return np.where(sums[:, -1] > 0, drawn, GIVE_UP)


def greedy(values: NDArray[Any], masks: NDArray[np.int8]) -> NDArray[np.int64]:
    allowed = masks.astype(bool)
    values = np.where(allowed, values, -np.inf)
    if (broken := np.flatnonzero(np.isnan(values).any(axis=1))).size:
        raise PolicyError(f"the policy's values in state {broken[0]} are not all numbers")
    # Even where every allowed value is -inf, the choice must be an allowed one.
    return np.asarray((allowed & (values == values.max(axis=1, keepdims=True))).argmax(axis=1), np.int64)


class Predictor:
    """A model as a callable, for one observation or a batch. A recurrent one remembers from call to call."""

    def __init__(self, model: Model, *, deterministic: bool) -> None:
        self._model, self._deterministic, self._recurrent = model, deterministic, _is_recurrent(model)
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._memory: Any = None

    def __call__(self, observations: Any, masks: NDArray[np.int8]) -> Any:
        options: dict[str, Any] = {"action_masks": masks.astype(bool)} if self._takes_masks else {}
        if self._recurrent:
            options["state"] = self._memory
        answer = self._model.predict(
            _normalised(self._model, observations), deterministic=self._deterministic, **options
        )
        if self._recurrent:
            self._memory = answer[1]
        return answer[0]

    def keep(self, rows: NDArray[np.intp] | None) -> None:
        """Forgets all episodes but some rows of the last batch. An LSTM's states go by layer, and then by row."""
        if self._memory is not None:
            self._memory = None if rows is None else tuple(part[:, rows] for part in self._memory)


def distribution(model: Model) -> Callable[[Any, Any], Any]:
    network: Any = getattr(model, "policy", model)
    if not hasattr(network, "get_distribution"):
        raise PolicyError(f"{type(model).__name__} has no distribution over actions: score it without Stochastic")
    takes_masks = "action_masks" in inspect.signature(network.get_distribution).parameters

    def predict(observations: Any, masks: NDArray[np.int8]) -> Any:
        options = {"action_masks": masks.astype(bool)} if takes_masks else {}
        network.set_training_mode(False)
        with importlib.import_module("torch").no_grad():
            tensor, _ = network.obs_to_tensor(_normalised(model, observations))
            return network.get_distribution(tensor, **options).distribution.probs

    return predict


def _normalised(model: Model, observations: Any) -> Any:
    normalizer = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return normalizer.normalize_obs(observations) if normalizer else observations


def _check_space(model: Model, space: spaces.Space[Any]) -> None:
    seen = model.observation_space
    if seen.shape != space.shape or (isinstance(space, spaces.Discrete) and seen != space):
        raise PolicyError(f"the model observes {seen}, but the problem gives {space}")


def _warn_of_probabilities(table: NDArray[Any]) -> None:
    """Rows with a single 1 mean the same either way."""
    if table.dtype.kind != "f" or not (table >= 0).all() or not ((table > 0).sum(axis=1) > 1).any():
        return
    sums = table.sum(axis=1)
    if (np.abs(sums[sums > 0] - 1) <= _ROW_TOLERANCE).all():
        level, frame = 1, inspect.currentframe()
        while frame and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
            level, frame = level + 1, frame.f_back
        warnings.warn(
            "the rows of this table sum to 1, but a plain table is read as values, and only its best action is scored; "
            "if they are probabilities, pass sdes_gym.Stochastic(table)",
            stacklevel=level,
        )


def _spread(policy: Mapping[Any, Any], num_states: int) -> NDArray[np.int64]:
    if strays := [key for key in policy if not (isinstance(key, int | np.integer) and 0 <= key < num_states)]:
        raise PolicyError(f"the policy's key {strays[0]!r:.80} is not a state from 0 to {num_states - 1}")
    return _integers(_actions_of(policy, range(num_states)), num_states)


def _actions_of(policy: Mapping[Any, Any], states: Any) -> list[Any]:
    """A defaultdict's default holds, and the dict does not grow."""
    default = getattr(policy, "default_factory", None) or (lambda: GIVE_UP)
    return [policy[state] if state in policy else default() for state in states]


def _array(values: Any) -> NDArray[Any]:
    if isinstance(values, list) and values and hasattr(values[0], "detach"):
        values = [_array(value) for value in values]
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def _numbers(values: Any) -> NDArray[np.float64]:
    try:
        return _array(values).astype(np.float64)
    except (TypeError, ValueError):
        raise PolicyError(f"a stochastic policy must give rows of numbers, not {values!r:.80}") from None


def _integers(answers: Any, count: int) -> NDArray[np.int64]:
    try:
        array = _array(answers)
    except ValueError:
        array = np.asarray(answers, object)
    if array.shape not in ((count,), (count, 1)) or array.dtype.kind not in "iu":
        found = [answer for answer in np.atleast_1d(array).tolist() if not isinstance(answer, int)]
        detail = f"{found[0]!r:.80}" if found else f"{array.dtype} of shape {array.shape} for {count} states"
        advice = "; for probabilities use sdes_gym.Stochastic" if array.ndim == 2 and array.dtype.kind == "f" else ""
        raise PolicyError(f"a policy must give one integer for each state, not {detail}{advice}")
    return array.reshape(count).astype(np.int64)

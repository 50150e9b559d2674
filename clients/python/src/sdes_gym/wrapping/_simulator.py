"""Serves the user's environment to `sdes train --simulator`, by proto/sdes/v1/simulator.proto."""

# mypy: disable-error-code="import-not-found, import-untyped"
from __future__ import annotations

import contextlib
import json
import queue
import subprocess
import tempfile
import threading
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
import gymnasium as gym
import numpy as np
from gymnasium import spaces

from sdes_gym import _binary, _server
from sdes_gym.errors import RequestError, SdesError
from sdes_gym.proto import simulator_pb2 as pb
from sdes_gym.supervisor import Learned
from sdes_gym.wrapping._actions import Actions
from sdes_gym.wrapping._labels import step_info
from sdes_gym.wrapping._plant import name_of
from sdes_gym.wrapping._policies import read_policy
from sdes_gym.wrapping._rules import Rules
from sdes_gym.wrapping.results import state_name

_ENABLE_NONE, _LEAVE, _BEGIN = -1, -2, -3
_CHECKPOINT_SECONDS = 60  # for the trainer to save its work after a fault


class Simulator:
    """Answers the trainer's requests with one environment for each lane.

    Args:
        states: All observations, if `reset(options={"state": observation})` begins in any of them.
    """

    def __init__(self, envs: Sequence[gym.Env[Any, Any]], rules: Rules, states: Sequence[Any] | None) -> None:
        if not rules.events:
            raise RequestError(f"the built-in learners need Discrete actions, not {envs[0].action_space}")
        self._envs, self._rules, self._listed = envs, rules, states
        self._events = [name for name in rules.events if name is not None] + list(rules.uncontrollable)
        # The last entry, which _ENABLE_NONE indexes, is the action that enables nothing.
        self._actions = [rules.events.index(name) for name in rules.events if name is not None]
        self._actions += [rules.events.index(None)] if None in rules.events else []
        self._inner = Actions(envs[0].action_space)
        self._numbers: dict[Hashable, int] = {}
        self._names: set[str] = set()
        self._seeds: list[int | None] = []

    def answer(self, request: pb.SimulateRequest) -> pb.SimulateResponse:
        response = pb.SimulateResponse()
        if request.HasField("begin"):
            self._begin(request.begin.seed, response.simulator)
        else:
            self._advance(request.advance, response.advanced)
        return response

    def _begin(self, seed: int, reply: pb.Simulator) -> None:
        rules, env = self._rules, self._envs[0]
        self._seeds = np.random.default_rng(seed).integers(2**31, size=len(self._envs)).tolist()
        reply.name = name_of(env)
        reply.lanes = len(self._envs)
        for name in self._events:
            reply.events.add(name=name, controllable=name not in rules.uncontrollable)
        reply.propositions.extend(sorted({*rules.atoms, *rules.propositions}))
        reply.specification.k, reply.specification.within = rules.k, rules.within
        kind, name, content = rules.monitor.source
        if kind == "spec":
            reply.specification.formula = content.decode()
        else:
            file = getattr(reply.specification, kind)
            file.name, file.content = Path(name).name, content
        if rules.inner:
            reply.objective.name, reply.objective.average = "reward", rules.gamma == 1
            reply.objective.discount = rules.gamma % 1
        for state in self._listed or ():
            self._number(0, *self._reset(0, state), reply.states)
        if self._listed is not None and len(reply.states) < len(self._listed):
            raise RequestError("states has a state twice")

    def _advance(self, request: pb.Advance, reply: pb.Advanced) -> None:
        rules = self._rules
        for lane, enabled in enumerate(request.enable):
            state, event, reward, terminated, truncated = 0, -1, 0.0, False, False
            start = request.from_states[lane] if request.from_states else -1
            if enabled != _LEAVE and (start >= 0 or enabled == _BEGIN):
                listed = self._listed[start] if self._listed and start >= 0 else None
                state = self._number(lane, *self._reset(lane, listed), reply.new_states)
            if enabled >= _ENABLE_NONE:
                action = rules.first_action + self._actions[enabled]
                observation, gained, terminated, truncated, info = self._envs[lane].step(action)
                reward = float(gained)
                state = self._number(lane, observation, step_info(info, reward, action), reply.new_states)
                event = self._events.index(rules.event(action, info) or "") if rules.uncontrollable else enabled
            reply.states.append(state)
            reply.events.append(event)
            reply.terminated.append(bool(terminated))
            reply.truncated.append(bool(truncated and not terminated))
            if rules.inner:
                reply.rewards.append(reward)
        if self._listed is not None and reply.new_states:
            raise RequestError(
                f"the environment entered {reply.new_states[0].name}, which states lacks or has with other labels"
            )

    def _reset(self, lane: int, state: Any) -> tuple[Any, dict[str, Any]]:
        seed, self._seeds[lane] = self._seeds[lane], None
        observation, info = self._envs[lane].reset(seed=seed, options=None if state is None else {"state": state})
        if state is not None and state_name(observation) != state_name(state):
            raise RequestError(
                f'with states, reset(options={{"state": {state!r}}}) must begin there, not in {observation!r}'
            )
        return observation, step_info(info)

    def _number(self, lane: int, observation: Any, info: dict[str, Any], new_states: Any) -> int:
        """Numbers a state, and describes it if it is new."""
        rules, mask = self._rules, self._inner.read(self._envs[lane], observation, info)
        name, letter = state_name(observation), rules.letter(observation, info)
        impossible = () if mask is None else tuple(np.flatnonzero(np.take(mask, self._actions) == 0).tolist())
        number = self._numbers.get((name, letter, impossible))
        if number is not None:
            return number
        if not self._numbers:
            _refuse_continuous(self._envs[0].observation_space, observation)
        number = self._numbers[name, letter, impossible] = len(self._numbers)
        labels = [atom for atom in rules.atoms if rules.bit(atom) & letter]
        events = [*impossible]
        cannot_wait = rules.uncontrollable and len(self._actions) - 1 in events  # action None is masked
        if cannot_wait:  # so no uncontrollable event can occur
            events += range(len(self._actions), len(self._events))
        if name in self._names:
            name += f" #[{' '.join([*labels, *(f'-{self._events[event]}' for event in events)])}]"
        self._names.add(name)
        new_states.add(name=name, labels=labels, impossible=events)
        return number


def _refuse_continuous(space: spaces.Space[Any], observation: Any) -> None:
    """Floats such as 3.0 and 0.25 may well come from a grid."""
    if isinstance(space, spaces.Dict | spaces.Tuple):
        for key in space.keys() if isinstance(space, spaces.Dict) else range(len(space)):
            _refuse_continuous(space[key], observation[key])  # type: ignore[index, unused-ignore]
    elif isinstance(space, spaces.Box) and np.abs(np.round(observation, 3) - observation).max(initial=0) > 1e-6:
        raise RequestError(
            f"the built-in learners need discrete observations, but one is {observation!r:.80}: round them "
            "with gymnasium.wrappers.TransformObservation under the SpecWrapper, or use a learner such as PPO"
        )


def train(simulator: Simulator, rules: Rules, arguments: Sequence[str]) -> Learned:
    """Runs the trainer as a child. The environment steps in this thread, so its exceptions are the caller's own."""
    with tempfile.TemporaryDirectory() as folder, _serving(Path(folder)) as (address, requests, responses):
        file, out, log = (Path(folder, name) for name in ("supervisor.json", "out", "log"))
        command = [_binary.binary(), *_binary.training(["--simulator", address, *arguments], file)]
        command += ["--directed"] * rules.monitor.acceptance  # the first action of a pattern might never arrive
        with out.open("wb") as stdout, log.open("wb") as stderr:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, start_new_session=True
            )
        threading.Thread(target=lambda: requests.put(child.wait()), daemon=True).start()
        try:
            while not isinstance(request := requests.get(), int):
                responses.put(simulator.answer(request))
        except BaseException:
            responses.put(None)
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(_CHECKPOINT_SECONDS)
            raise
        finally:
            child.kill()
        if request != 0:
            raise _binary.complaint(log.read_bytes() or f"sdes train ended with status {request}".encode(), SdesError)
        _binary.log_warnings(log.read_bytes())
        report, content = json.loads(out.read_bytes()), file.read_bytes()
    rules.warn_of_missing_labels(f"in {report['steps']} steps")
    return Learned(read_policy("the supervisor", content, rules), report["steps"], report["converged"], report, content)


@contextlib.contextmanager
def _serving(folder: Path) -> Iterator[tuple[str, queue.SimpleQueue[Any], queue.SimpleQueue[Any]]]:
    """Serves one stream, whose requests and responses pass through queues. A response of None ends it as a fault."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    responses: queue.SimpleQueue[Any] = queue.SimpleQueue()
    taken = threading.Lock()

    def simulate(stream: Iterator[Any], context: Any) -> Iterator[Any]:
        if not taken.acquire(blocking=False):
            context.abort(grpc.StatusCode.PERMISSION_DENIED, "this simulator serves one training")
        for request in stream:
            requests.put(request)
            if (response := responses.get()) is None:
                context.abort(grpc.StatusCode.ABORTED, "the environment raised an exception")
            yield response

    handler: Any = grpc.stream_stream_rpc_method_handler(
        simulate, pb.SimulateRequest.FromString, pb.SimulateResponse.SerializeToString
    )
    service: Any = grpc.method_handlers_generic_handler("sdes.v1.SimulatorService", {"Simulate": handler})
    with ThreadPoolExecutor(2) as threads:
        # Probing the bandwidth would add pings to round trips that carry a few bytes.
        options = [("grpc.max_receive_message_length", -1), ("grpc.so_reuseport", 0), ("grpc.http2.bdp_probe", 0)]
        server = grpc.server(threads, [service], options=options)
        socket = _server.usable_socket(folder / "simulator.sock")  # the folder keeps other users out
        port = server.add_insecure_port(f"unix:{socket}" if socket else "127.0.0.1:0")
        server.start()
        try:
            yield f"unix:{socket}" if socket else f"127.0.0.1:{port}", requests, responses
        finally:
            responses.put(None)
            server.stop(0).wait()

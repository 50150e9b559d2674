"""Measures the Python environments beside Gymnasium, EnvPool, dm_env_rpc and a bare grpcio echo.

The contestants take turns for several rounds, and each has its median. Every timed loop looks its actions up in a table
made beforehand, so no policy is timed. Both sides of a lake's row play FrozenLake 8x8 with the same random actions,
and must end their episodes equally often. The other peers play no game. In both forms, sdes replaying the optimal
supervisor of two-robots must violate the specification as often as the exact score says.
"""

# mypy: disable-error-code="import-not-found, import-untyped"
import contextlib
import math
import queue
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import gymnasium as gym
import numpy as np
import sdes_gym
from _harness import rates, require
from dm_env_rpc.v1 import (
    connection,
    dm_env_adaptor,
    dm_env_rpc_pb2,
    dm_env_rpc_pb2_grpc,
    tensor_utils,
)

PROBLEM = "two-robots"
LANES = 4096
VECTOR_CALLS, SINGLE_CALLS, FLEET_CALLS, CART_STEPS, TRAIN_STEPS = 200, 2000, 30, 20_000, 5000
EPISODE_STEPS = 50  # the optimal supervisor has won or lost long before

LAKE_STEPS = 200  # the limit of Gymnasium's lake, and of EnvPool's
LONE_LAKE_CALLS = 20_000

Loop = Callable[[], object]


def sdes_vector() -> Loop:
    envs = gym.make_vec("sdes/Product-v0", num_envs=LANES, problem=PROBLEM, max_episode_steps=EPISODE_STEPS)
    best = optimal_actions()
    states, _ = envs.reset(seed=0)
    recorded, endings = [], np.zeros(LANES, int)
    for _ in range(VECTOR_CALLS):
        recorded.append(best[states])
        states, _, terminated, truncated, _ = envs.step(recorded[-1])
        endings = np.where(endings == 0, terminated + 2 * truncated, endings)
    check_violations(int((endings == 1).sum()), LANES)

    def loop() -> None:
        envs.reset(seed=0)
        for actions in recorded:
            entered = envs.step(actions)[0]
        require(np.array_equal(entered, states), "the vector environment did not repeat its seeded run")

    return loop


def sdes_single() -> Loop:
    env = gym.make("sdes/Product-v0", problem=PROBLEM, max_episode_steps=EPISODE_STEPS)
    best = optimal_actions().tolist()

    def play(steps: int) -> list[bool]:
        state, _ = env.reset(seed=0)
        endings = []
        for _ in range(steps):
            state, _, terminated, truncated, _ = env.step(best[state])
            if terminated or truncated:
                endings.append(terminated)
                state, _ = env.reset()
        return endings

    endings = play(10 * SINGLE_CALLS)
    check_violations(sum(endings), len(endings))
    return lambda: play(SINGLE_CALLS)


def optimal_actions() -> Any:
    supervisor = sdes_gym.solve(PROBLEM).supervisor
    return np.array([max(supervisor(state), 0) for state in range(len(supervisor.choices))])


def check_violations(violations: int, episodes: int) -> None:
    exact = sdes_gym.solve(PROBLEM).violation_probability
    deviation = math.sqrt(exact * (1 - exact) / episodes)
    require(abs(violations / episodes - exact) < 5 * deviation, f"{violations} of {episodes} violate, not {exact}")


def lakes() -> tuple[Loop, Loop]:
    """Returns the loops of sdes and of EnvPool. In both, a hole or the goal ends an episode, and the goal pays 1."""
    import envpool

    ours = gym.make_vec("sdes/Product-v0", num_envs=LANES, problem="frozen-lake-8x8", max_episode_steps=LAKE_STEPS)
    theirs = envpool.make(
        "FrozenLake8x8-v1", env_type="gymnasium", num_envs=LANES, seed=0, max_episode_steps=LAKE_STEPS
    )
    moves = np.random.default_rng(0).integers(4, size=(VECTOR_CALLS, LANES), dtype=np.int32)

    def play(envs: Any, recorded: Any) -> int:
        envs.reset()
        return sum(int(np.count_nonzero(envs.step(each)[2])) for each in recorded)

    return race(play, ours, theirs, moves)


def lone_lakes() -> tuple[Loop, Loop]:
    """Returns the loops of sdes in process and of Gymnasium, each under the wrappers of `gym.make`."""
    ours = gym.make("sdes/Product-v0", problem="frozen-lake-8x8", max_episode_steps=LAKE_STEPS, in_process=True)

    def play(env: Any, recorded: Any) -> int:
        env.reset(seed=0)
        ends = 0
        for action in recorded.tolist():
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                ends += terminated
                env.reset()
        return ends

    return race(play, ours, gym.make("FrozenLake8x8-v1"), np.random.default_rng(0).integers(4, size=LONE_LAKE_CALLS))


def race(play: Callable[[Any, Any], int], ours: Any, theirs: Any, moves: Any) -> tuple[Loop, Loop]:
    """Gives two lakes the same moves. `play` counts the episodes that terminate."""
    problem = sdes_gym.load("frozen-lake-8x8")
    actions = np.array([problem.action(name) for name in ("left", "down", "right", "up")], np.int32)[moves]
    ends = play(ours, actions), play(theirs, moves)
    require(abs(ends[0] - ends[1]) < 5 * math.sqrt(sum(ends)), f"the two lakes end {ends} episodes")
    return lambda: play(ours, actions), lambda: play(theirs, moves)


def cart_pole(*, wrapped: bool) -> Loop:
    """The formula ends no episode early, so both loops make the same steps. The labelling function is timed too."""
    env: gym.Env[Any, Any] = gym.make("CartPole-v1")
    if wrapped:
        env = sdes_gym.SpecWrapper(env, "GF left", lambda seen, _: {"left"} if seen[2] < 0 else set(), k="inf")

    def loop() -> None:
        env.reset(seed=0)
        for step in range(CART_STEPS):
            if any(env.step(step & 1)[2:4]):
                env.reset()

    return loop


def fleet() -> tuple[Loop, float]:
    """Also returns the seconds from nothing to the first observations, for a model that the server has not seen."""
    random, recorded, started = np.random.default_rng(0), [], time.perf_counter()
    envs = sdes_gym.ProductVectorEnv("fleet", LANES, constants={"N": 30}, on_the_fly=True, observation="features")
    envs.reset(seed=0)
    opening = time.perf_counter() - started
    for _ in range(FLEET_CALLS):
        masks = envs.action_masks()
        recorded.append((random.random(masks.shape) + masks).argmax(axis=1))
        envs.step(recorded[-1])

    def loop() -> None:
        envs.reset(seed=0)
        for actions in recorded:
            envs.step(actions)

    return loop, opening


def training() -> Loop:
    """The built-in learner on one Python environment, with a round trip for each step and each reset."""
    lake = gym.make("FrozenLake-v1")
    env = sdes_gym.SpecWrapper(lake, "F goal", lambda cell, _: {"goal": cell == 15}, k="inf")
    return lambda: require(sdes_gym.train(env, max_steps=TRAIN_STEPS).steps == TRAIN_STEPS, "training ended early")


def echo(channel: Any, size: int, calls: int) -> Loop:
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    responses = channel.stream_stream("/peers/Echo")(iter(requests.get, None))
    message = bytes(size)

    def loop() -> None:
        for _ in range(calls):
            requests.put(message)
            answer = next(responses)
        require(answer == message, "the echo changed the message")

    return loop


def dm_env_rpc_single(channel: Any) -> Loop:
    env = dm_env_adaptor.join_world(connection.Connection(channel), "world", {})

    def loop() -> None:
        env.reset()
        for _ in range(SINGLE_CALLS):
            step = env.step({"action": 1})
        require(step.observation["state"] == 1, "dm_env_rpc did not return the action")

    return loop


class Mirror(dm_env_rpc_pb2_grpc.EnvironmentServicer):  # type: ignore[misc, unused-ignore]
    """The least that a dm_env_rpc world can do: it observes the last action."""

    def Process(self, requests: Iterator[Any], context: object) -> Iterator[Any]:
        scalar = {"dtype": dm_env_rpc_pb2.INT32}
        specs = {"actions": {1: {"name": "action", **scalar}}, "observations": {1: {"name": "state", **scalar}}}
        for request in requests:
            kind = request.WhichOneof("payload")
            if kind == "step":
                actions = request.step.actions
                observations = {1: actions[1] if actions else tensor_utils.pack_tensor(0, np.int32)}
                answer = {"state": dm_env_rpc_pb2.RUNNING, "observations": observations}
            else:
                answer = {"specs": specs} if kind in ("join_world", "reset") else {}
            yield dm_env_rpc_pb2.EnvironmentResponse(**{kind: answer})


def serve_peers() -> None:
    server: Any = grpc.server(ThreadPoolExecutor(4))
    handler: Any = grpc.stream_stream_rpc_method_handler(lambda requests, _: requests)
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("peers", {"Echo": handler})])
    dm_env_rpc_pb2_grpc.add_EnvironmentServicer_to_server(Mirror(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(port, flush=True)
    sys.stdin.read()
    server.stop(0)


@contextlib.contextmanager
def peer_channel() -> Iterator[Any]:
    """The peers' server has a process of its own, as ours does."""
    with subprocess.Popen([sys.executable, __file__, "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as peers:
        assert peers.stdout is not None
        address = f"127.0.0.1:{int(peers.stdout.readline())}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            yield channel


def main() -> None:
    with peer_channel() as channel:
        # A step's request has 4 bytes a lane and its reply 33, so the echo carries their mean each way.
        batch_echo = echo(channel, 37 * LANES // 2, VECTOR_CALLS)
        lake, pool, vector, wide = rates(LANES * VECTOR_CALLS, *lakes(), sdes_vector(), batch_echo)
        single, dm, narrow = rates(
            SINGLE_CALLS, sdes_single(), dm_env_rpc_single(channel), echo(channel, 44, SINGLE_CALLS)
        )
    in_process, own_lake = rates(LONE_LAKE_CALLS, *lone_lakes())
    bare, wrapped = rates(CART_STEPS, cart_pole(wrapped=False), cart_pole(wrapped=True))
    print("| sdes, from Python to its Go server | Steps/s | Beside | Its steps/s | Ratio |\n|---|--:|---|--:|--:|")
    many = f"`VectorEnv`, {LANES:,} lanes"
    for name, ours, peer, theirs in (
        (f"{many}, FrozenLake 8x8", lake, "EnvPool's, in threads of the same process, without masks", pool),
        (f"{many}, {PROBLEM}", vector, "grpcio echo of as many bytes, from a Python server", wide),
        ("`Env` with `in_process=True`, FrozenLake 8x8", in_process, "Gymnasium's own", own_lake),
        (f"`Env`, {PROBLEM}", single, "dm_env_rpc, with a Python server that plays no game", dm),
        (f"`Env`, {PROBLEM}", single, "grpcio echo, from a Python server", narrow),
    ):
        print(f"| {name} | {ours:,.0f} | {peer} | {theirs:,.0f} | {ours / theirs:.2f} |")
    print(f"\nA step of CartPole takes {1e6 / bare:.1f} µs, and {1e6 / wrapped:.1f} µs under `SpecWrapper`.")
    loop, opening = fleet()
    [flying], [learning] = rates(LANES * FLEET_CALLS, loop), rates(TRAIN_STEPS, training())
    print(
        f"A fleet of 1e31 states, on the fly with features and {LANES:,} lanes, "
        f"opens in {opening:.2f} s and makes {flying:,.0f} steps/s."
    )
    print(f"`sdes_gym.train` takes {learning:,.0f} steps/s of one FrozenLake in Python.")


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        serve_peers()
    else:
        main()

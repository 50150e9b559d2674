import gc
import os
import pickle
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import pytest
import sdes_gym
from helpers import LEDGE, STAY, children, eventually, is_running, python, run, sized, walk

WAITS_WITH_A_SERVER = """
    import time
    env = gym.make("sdes/Product-v0", problem="example1")
    env.reset()
    print("ready", flush=True)
    time.sleep(600)
"""


def start(code, **options):
    process = subprocess.Popen(python(code), stdout=subprocess.PIPE, text=True, start_new_session=True, **options)
    assert process.stdout.readline() == "ready\n"
    return process


def test_a_process_has_one_server_that_ends_with_it():
    output = run(
        python("""
            import os, subprocess
            envs = [gym.make("sdes/Product-v0", problem=name) for name in ("example1", "two-robots")]
            envs.append(gym.make_vec("sdes/Product-v0", 8, problem="example1"))
            print(subprocess.check_output(["pgrep", "-P", str(os.getpid())], text=True))
        """)
    )
    [server] = output.split()
    assert not is_running(server)


def test_the_server_goes_after_sigkill_and_leaves_no_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("t")
    with start(WAITS_WITH_A_SERVER, env=os.environ | {"TMPDIR": str(folder)}) as process:
        [server] = children(process.pid)
        process.kill()
    eventually(lambda: not is_running(server))
    assert not list(folder.iterdir())


def test_a_forked_child_does_not_keep_the_server_alive():
    code = """
        import os, sys
        env = gym.make("sdes/Product-v0", problem="example1")
        print(env.unwrapped.problem.client._connection().server.process.pid, file=sys.stderr, flush=True)
        if os.fork() == 0:
            print("ready", flush=True)
        sys.stdin.read()
    """
    with start(code, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        server = int(process.stderr.readline())
        process.kill()
        eventually(lambda: not is_running(server))


def test_after_ctrl_c_a_finally_block_can_evaluate_and_reset():
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        env = gym.make("sdes/Product-v0", problem="example1")
        try:
            print("ready", flush=True)
            while True:
                env.reset()
                env.step(2)
        finally:
            env.reset()
            print(env.step(2)[1], env.unwrapped.evaluate(lambda state, mask: 2).optimal_probability)
    """
    with start(code, stderr=subprocess.PIPE) as process:
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert output == "0.0 1.0\n"
    assert errors.endswith("KeyboardInterrupt\n")


def test_ctrl_c_ends_the_wait_for_a_stalled_server(serve):
    server = serve()
    env = sdes_gym.ProductEnv(LEDGE, address=server.address)
    env.reset()
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGUSR1)).start()
    with pytest.raises(KeyboardInterrupt):
        env.step(STAY)
    signal.signal(signal.SIGUSR1, previous)
    server.process.send_signal(signal.SIGCONT)
    with pytest.raises(sdes_gym.ResetNeededError, match="interrupted"):
        env.step(STAY)
    env.reset()
    assert env.step(STAY)[1] == 0


def test_dropped_environments_leave_nothing(serve):
    server = serve()

    def resources():
        gc.collect()
        return threading.active_count(), children(os.getpid()), len(list(Path("/dev/fd").iterdir()))

    kept = [sdes_gym.ProductEnv("example1", address=address) for address in (None, server.address)]
    before = resources()
    for number in range(sized(200, 1000)):
        env = gym.make("sdes/Product-v0", problem="example1", address=server.address if number % 2 else None)
        env.reset()
        if number % 10 == 1:
            env.close()
    del env
    threads, processes, files = resources()
    assert (threads, processes) == before[:2]
    assert files <= before[2]
    eventually(lambda: server.metric("sdes_environments") == 1)
    del kept
    eventually(lambda: server.metric("sdes_environments") == 0)


def test_threads_step_their_own_environments_at_once():
    def episode(_):
        env = sdes_gym.ProductEnv("two-robots", start="random")
        return walk(env, env.reset(seed=4)[1], steps=sized(50, 200))

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(episode, range(16))) == [episode(0)] * 16


@pytest.mark.both
@pytest.mark.parametrize("context", ["fork", "spawn", "forkserver"])
def test_async_vector_env_works(context):
    code = f"""
        used = gym.make("sdes/Product-v0", problem="two-robots")
        used.reset()
        options = dict(problem="two-robots", start="random", num_envs=2)
        workers = dict(vectorization_mode="async", vector_kwargs=dict(context={context!r}))
        envs = gym.make_vec("sdes/Product-v0", **workers, **options)
        native = gym.make_vec("sdes/Product-v0", **options)
        assert (envs.reset(seed=1)[0] == native.reset(seed=1)[0]).all()
        for _ in range(50):
            actions = native.action_masks().argmax(axis=1)
            assert (envs.step(actions)[0] == native.step(actions)[0]).all()
        envs.close()
        print(used.step(0)[1])
    """
    assert run(python(code), timeout=120) == "-1.0\n"


def test_an_inherited_environment_starts_anew_in_a_forked_child_and_leaves_the_parents_alone(serve):
    code = f"""
        import os, sys
        env = gym.make("sdes/Product-v0", problem={LEDGE!r}, address={serve().address!r})
        env.reset()
        if os.fork() == 0:
            try:
                env.step(2)
            except sdes_gym.ResetNeededError as error:
                env.reset()
                print("forked" in str(error), env.step(1)[1])
            sys.exit()
        print(os.wait()[1], env.step(2)[1], env.unwrapped.counts.steps)
    """
    assert run(python(code), timeout=120) == "True -1.0\n0 0.0 1\n"


def test_a_fork_during_a_call_fails_at_once_with_advice(serve):
    server = serve()
    code = f"""
        import os, signal, threading, time
        env = gym.make("sdes/Product-v0", problem="example1", address={server.address!r})
        os.kill({server.process.pid}, signal.SIGSTOP)
        time.sleep(0.2)
        thread = threading.Thread(target=env.reset)
        thread.start()
        while not sdes_gym._fork.busy:
            time.sleep(0.01)
        if os.fork() == 0:
            try:
                gym.make("sdes/Product-v0", problem="example1")
            except sdes_gym.ForkError as error:
                print(error, flush=True)
            os._exit(0)
        os.kill({server.process.pid}, signal.SIGCONT)
        os.wait()
        thread.join()
    """
    assert 'context="spawn"' in run(python(code), timeout=120)


def test_a_pickled_environment_carries_on_in_another_process(tmp_path):
    env = sdes_gym.ProductEnv("two-robots", k=8, start="random")
    env.reset(seed=5)
    (tmp_path / "env").write_bytes(pickle.dumps(env))
    code = "import pickle; env = pickle.load(open('env', 'rb')); print([env.reset()[0] for _ in range(9)])"
    assert run(python(code), cwd=tmp_path) == f"{[env.reset()[0] for _ in range(9)]}\n"


def test_a_missing_server_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(sdes_gym.ServerError, match=f"{address}.*is `sdes serve` running"):
            sdes_gym.ProductEnv("example1", address=address)


def test_a_missing_binary_is_reported(monkeypatch, tmp_path):
    monkeypatch.setenv("SDES_BIN", str(tmp_path / "sdes"))
    with pytest.raises(sdes_gym.ServerError, match="SDES_BIN"):
        sdes_gym.binary()


def test_a_dead_server_is_reported_and_a_reset_finds_its_successor(serve):
    server = serve()
    env = sdes_gym.ProductEnv(LEDGE, address=server.address)
    env.reset()
    env.step(STAY)
    server.kill()
    for call in lambda: env.step(STAY), lambda: env.step(STAY), env.reset:
        with pytest.raises(sdes_gym.ServerError, match=server.address):
            call()
    serve(listen=server.address)
    env.reset()
    env.step(STAY)
    assert env.counts.steps == 2


def test_a_dead_private_server_is_reported_and_replaced():
    env = sdes_gym.ProductEnv(LEDGE)
    env.reset()
    process = env.problem.client._connection().server.process
    process.kill()
    process.wait()
    with pytest.raises(sdes_gym.ServerError, match="private"):
        env.step(STAY)
    assert env.evaluate(lambda *_: STAY).probability == 1
    assert env.reset()[0] == 0


@pytest.mark.timeout(120)
def test_a_frozen_server_is_given_up_but_a_paused_learner_is_not(serve):
    """The two share one wait. It is longer than the living server bears with a client that does not answer."""
    frozen, living = serve(), serve("--client-timeout", "3s")
    envs = [sdes_gym.ProductEnv(LEDGE, address=address) for address in (frozen.address, living.address, None)]
    for env in envs:
        env.reset()
    frozen.process.send_signal(signal.SIGSTOP)
    os.waitpid(frozen.process.pid, os.WUNTRACED)
    with pytest.raises(sdes_gym.ServerError, match="unavailable"):
        envs[0].step(STAY)
    assert [env.step(STAY)[1] for env in envs[1:]] == [0, 0]


@pytest.mark.skipif(sized(True, False), reason="it takes ten minutes; set SDES_SOAK=1")
@pytest.mark.timeout(900)
def test_a_learner_that_pauses_for_ten_minutes_finds_its_environment_alive(serve):
    envs = [sdes_gym.ProductEnv(LEDGE, address=address) for address in (serve().address, None)]
    for env in envs:
        env.reset()
    time.sleep(610)
    assert [(env.step(STAY)[1], env.counts) for env in envs] == [(0, (1, 1, 0))] * 2

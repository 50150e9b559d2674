"""Nonblocking supervisors beside libFAUDES: the same languages on random automata, and the time on large plants.

Needs SDES_BIN. The time of sdes runs from the files to the answer. That of libFAUDES is for SupCon alone,
after the plant and the requirements have been composed.
"""

import functools
import importlib
import json
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import _classical
from _harness import answer, heading, in_turn, options, peaks, peer, require, row, scratch_folder, sdes

LARGE: dict[str, Callable[[], _classical.Problem]] = {
    "transfer line, 3 stages": lambda: _classical.transfer_line(3),
    "cluster tool, 5 robots": lambda: _classical.cluster_tool(5),
    "12 philosophers": lambda: _classical.philosophers(12),
    "manufacturing system": _classical.factory,
}
# With the states of the closed loop, which libFAUDES is stopped too early to confirm. The last figure is only our own.
LARGEST: dict[str, tuple[Callable[[], _classical.Problem], int]] = {
    "3 of 30 machines": (lambda: _classical.machines(30, 3), 4526),
    "20 free machines": (lambda: _classical.machines(20), 2**20),
    "transfer line, 4 stages": (lambda: _classical.transfer_line(4), 2_551_500),
    "cluster tool, 7 robots": (lambda: _classical.cluster_tool(7), 4_721_862),
}
SMALL = [_classical.transfer_line(2), _classical.cluster_tool(3), _classical.philosophers(5)]


def supcon(problem: Path) -> tuple[Any, dict[str, float]]:
    """Return libFAUDES's supervisor for a problem file, with its size and the CPU time of SupCon."""
    faudes = importlib.import_module("faudes")
    content = json.loads(problem.read_text())

    def compose(names: list[str]) -> Any:
        parts = [faudes.Generator(str(problem.parent / name)) for name in names]
        for part in parts:
            part.StateNamesEnabled(False)
        return functools.reduce(faudes.Parallel, parts)

    plant, controllable = compose(content["plant"]), faudes.EventSet()
    for name in content["plant"]:
        controllable.InsertSet(faudes.System(str(problem.parent / name)).ControllableEvents())
    if "requirements" in content:
        wanted = compose(content["requirements"])
        faudes.InvProject(wanted, plant.Alphabet())
    else:
        wanted = faudes.Generator()
        faudes.FullLanguage(plant.Alphabet(), wanted)
    supervisor, start = faudes.Generator(), time.process_time()
    supervisor.StateNamesEnabled(False)
    faudes.SupCon(plant, controllable, wanted, supervisor)
    seconds = time.process_time() - start
    return supervisor, {"states": supervisor.Size(), "transitions": supervisor.TransRelSize(), "seconds": seconds}


def supcon_alone(problem: str) -> dict[str, float]:
    """Return the size and the time."""
    return supcon(Path(problem))[1]


def require_same_size(name: str, ours: dict[str, float], theirs: dict[str, float]) -> None:
    """Exit if the closed loops differ in size."""
    same = all(ours[f"supervised_{key}"] == theirs[key] for key in ("states", "transitions"))
    require(same, f"{name}: the closed loops differ in size")


def confirm(name: str, problem: Path) -> bool:
    """Exit unless both tools give the same closed and marked languages. Return whether there is a supervisor."""
    faudes = importlib.import_module("faudes")
    (theirs, size), result = supcon(problem), answer(problem).result
    require(result["initial_winning"] == (size["states"] > 0), f"{name}: only one tool finds a supervisor")
    if not result["initial_winning"]:
        return False
    loop = problem.parent / "loop.gen"
    sdes("export", problem, "-o", loop)
    ours = faudes.Generator(str(loop))
    require_same_size(name, result, size)
    for language in ("marked", "closed"):
        require(faudes.LanguageEquality(ours, theirs), f"{name}: the {language} languages differ")
        for generator in (ours, theirs):
            generator.InjectMarkedStates(generator.States())
    return True


def report(scratch: Path, only: str) -> None:
    """Print the table, and exit if the closed loops differ in size."""
    heading("plant", "closed loop: states | transitions | sdes s | libFAUDES s | times faster | sdes MB | libFAUDES MB")
    for name, make in LARGE.items():
        if only not in name:
            continue
        problem = make().write(scratch)
        [ours], theirs = in_turn(3, functools.partial(answer, problem)), peer(supcon_alone, problem)
        require_same_size(name, ours.result, theirs.result)
        states, transitions, seconds = (theirs.result[key] for key in ("states", "transitions", "seconds"))
        lead = f"{ours.cpu_seconds:.2f}", f"{seconds:.1f}", f"{seconds / ours.cpu_seconds:.0f}"
        row(name, states, transitions, *lead, *peaks(ours, theirs))
    print("\nSeconds are CPU time.\n")


def report_largest(scratch: Path, only: str, seconds: int) -> None:
    """Print the table in which libFAUDES has a limit on its time, which includes composing."""
    heading("plant", "its states | closed loop: states | transitions | sdes s | sdes MB | libFAUDES s")
    for name, (make, states) in LARGEST.items():
        if only not in name:
            continue
        problem = make().write(scratch)
        ours = answer(problem)
        limit = seconds + int(ours.cpu_seconds)
        theirs = peer(supcon_alone, problem, limit=limit)
        sizes = [ours.result[key] for key in ("plant_states", "supervised_states", "supervised_transitions")]
        require(sizes[1] == states, f"{name}: the closed loop has {sizes[1]} states")
        their_seconds = f"{theirs.cpu_seconds:.1f}" if theirs.result else f"over {limit}"
        row(name, *sizes, f"{ours.cpu_seconds:.2f}", *peaks(ours), their_seconds)


def main() -> None:
    """Run the comparison."""
    arguments = options(
        __doc__,
        seeds=(500, "random problems"),
        only=("", "time only the plants whose name has this text"),
        seconds=(10, "of CPU time beyond ours, after which libFAUDES is stopped on the largest plants"),
    )
    with scratch_folder() as scratch:
        # The times come first: a child's peak memory starts at that of this process, which then loads libFAUDES.
        report(scratch, arguments.only)
        report_largest(scratch, arguments.only, arguments.seconds)
        for number, problem in enumerate(SMALL):
            confirm(f"small plant {number}", problem.write(scratch))
        problems = (_classical.random_problem(random.Random(seed)) for seed in range(arguments.seeds))
        solvable = sum(confirm(f"seed {seed}", problem.write(scratch)) for seed, problem in enumerate(problems))
        print(f"libFAUDES agrees on {arguments.seeds} random problems, of which {solvable} have a supervisor.")


if __name__ == "__main__":
    main()

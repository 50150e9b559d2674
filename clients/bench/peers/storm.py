"""`sdes solve` beside Storm: the same answers on random plants and formulas, and the time and memory on large models.

Both tools run in fresh processes, in turn. Storm also checks our PRISM export of a supervisor.
Needs SDES_BIN. With SDES_CORPUS, it adds models of the Quantitative Verification Benchmark Set.
"""

import csv
import importlib
import json
import random
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import _random_plants
from _harness import (
    BUNDLED,
    CORPUS,
    Run,
    agree,
    answer,
    heading,
    in_turn,
    options,
    peer,
    row,
    scratch_folder,
    sdes,
    solve,
)

TWO_ROBOTS = 0.749375
# By default Storm stops when a sweep changes little, which bounds no error. On these models it comes this close.
STORM_TOLERANCE = 1e-4

# Each has a formula that recurs, which is asked under G F and under F G.
PUBLIC = [
    ("csma.3-4.prism", "-", "min_backoff_after_success>=K"),
    ("wlan_dl.2.prism", "deadline=80", "!(s1=12 & s2=12)"),
    ("zeroconf.prism", "N=1000,K=8,reset=false", "l=4 & ip=1"),
    ("firewire_dl.prism", "delay=36,deadline=800", "!(s=9)"),
    ("consensus.6.prism", "K=2", '"all_coins_equal_1"'),
]


@dataclass(frozen=True)
class Case:
    """One question, as each tool is asked it."""

    name: str
    model: Path
    constants: str
    flags: tuple[str, ...]  # that ask for a supervisor
    query: str
    key: str  # of the result of those flags that answers the query
    published: float | None = None


def storm_value(model: str, constants: str, query: str) -> dict[str, float]:
    """Answer one query with Storm's defaults. Given the query, Storm skips the states past its goal."""
    stormpy = importlib.import_module("stormpy")
    program = stormpy.parse_prism_program(model)
    if constants != "-":
        program, _ = stormpy.instantiate_constants(program, constants)
    properties = stormpy.parse_properties(query, program)
    built = stormpy.build_model(program, properties)
    values = stormpy.model_checking(built, properties[0], only_initial_states=True)
    return {"value": float(values.get_value(built.initial_states[0]))}


def storm(model: Path, constants: str, query: str, limit: int | None = None) -> Run:
    """Measure Storm from the file to the answer."""
    return peer(storm_value, model, constants, query, limit=limit)


def constant_flags(constants: str) -> tuple[str, ...]:
    """Return the flags that give sdes the constants."""
    return ("--const", constants) if constants != "-" else ()


def confirm_random(scratch: Path, seeds: int) -> int:
    """Exit unless both tools agree on random problems. Return how many answers lie strictly between 0 and 1."""
    problem, model, between = scratch / "random.json", scratch / "random.prism", 0
    for seed in range(seeds):
        rng = random.Random(seed)
        states, formula = _random_plants.plant(rng), _random_plants.formula(rng, rng.randint(2, 4))
        patterns, most = (("directed", 1), ("all", len(_random_plants.CONTROLLABLE)))[seed % 2]
        problem.write_text(json.dumps(_random_plants.as_problem(states)))
        model.write_text(_random_plants.as_prism(states, most))
        permissive = f"--permissive={seed % 4 < 2}".lower()
        ours = answer(problem, "--spec", formula, "-k", "inf", "--patterns", patterns, permissive).result
        # The second conjunct always holds. It makes a path formula of one that has no temporal operator.
        theirs = storm_value(str(model), "-", f'Pmax=? [ ({formula}) & (X ("a" | !"a")) ]')["value"]
        for key in ("probability", "optimal_probability"):
            agree(f"seed {seed}, {formula}, {key}", ours[key], theirs, 0, STORM_TOLERANCE)
        between += 0 < theirs < 1
    return between


def confirm_export(scratch: Path) -> float:
    """Return Storm's probability for our supervisor of two-robots, and exit if it is not ours."""
    model = scratch / "supervised.prism"
    model.write_text(sdes("export", "two-robots", "--format", "prism", "--what", "supervised"))
    probability = 1 - storm(model, "-", 'P=? [ F "unsafe" ]').result["value"]
    agree("the supervised two-robots", TWO_ROBOTS, probability)
    return probability


def recurrence_cases(model: Path, constants: str, goal: str) -> Iterator[Case]:
    """Yield the two unbounded questions about a goal."""
    for operator in ("G F", "F G"):
        query = f"Pmax=? [ {operator} ({goal}) ]"
        yield Case(operator, model, constants, ("--spec", query, "-k", "inf", "--reached-only"), query, "probability")


def bundled_cases() -> Iterator[Case]:
    """Yield questions about the bundled field."""
    field, constants = BUNDLED / "field.prism", "N=100"
    # Every walk ends in a pit or at the goal. Storm is far slower when it is asked about the pits.
    yield Case("safety", field, constants, ("--spec", "G !pit"), 'Pmax=? [ F "goal" ]', "probability")
    yield from recurrence_cases(field, constants, '"goal"')


def public_cases(folder: Path) -> Iterator[Case]:
    """Yield a published question about each public model, and two unbounded ones."""
    with (folder / "expected.tsv").open() as table:
        published = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))
    for file, constants, goal in PUBLIC:
        entry = next(entry for entry in published if (entry["file"], entry["constants"]) == (file, constants))
        violation = entry["spec"].removeprefix("Pmax=? [ !(").removesuffix(") ]")
        key, flags = "violation_probability", ("--spec", entry["spec"])
        yield Case("safety", folder / file, constants, flags, f"Pmin=? [ {violation} ]", key, float(entry[key]))
        yield from recurrence_cases(folder / file, constants, goal)


def compare(case: Case, scratch: Path, repeats: int) -> tuple[Run, Run, Run]:
    """Run sdes for the value, sdes for a saved supervisor, and Storm for the value. Exit if an answer is wrong."""
    constants = constant_flags(case.constants)
    ours, saved, theirs = in_turn(
        repeats,
        lambda: answer(case.model, "--query", case.query, *constants),
        lambda: solve(case.model, scratch, *case.flags, *constants),
        lambda: storm(case.model, case.constants, case.query),
    )
    name, value = f"{case.model.name}, {case.query}", ours.result["value"]
    agree(name, value, saved.result[case.key])
    if case.published is not None:
        agree(name, value, case.published)
    agree(name, value, theirs.result["value"], STORM_TOLERANCE)
    return ours, saved, theirs


def report(cases: list[Case], scratch: Path, repeats: int) -> None:
    """Print the table. Storm uses one core, so the CPU times compare like with like."""
    heading("model | query", "Storm | sdes | times faster | by CPU time | sdes, with a supervisor | times faster")
    speedups: dict[str, list[tuple[float, float]]] = {}
    for case in cases:
        ours, saved, theirs = compare(case, scratch, repeats)
        alone, saving = theirs.seconds / ours.seconds, theirs.seconds / saved.seconds
        speedups.setdefault(case.name, []).append((alone, saving))
        costs = [f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in (theirs, ours, saved)]
        by_cpu = theirs.cpu_seconds / ours.cpu_seconds
        row(case.model.stem, case.name, *costs[:2], f"{alone:.1f}", f"{by_cpu:.1f}", costs[2], f"{saving:.1f}")
    print("\nTimes faster, as a geometric mean, for the value and with a supervisor:")
    for name, ratios in speedups.items():
        alone, saving = map(statistics.geometric_mean, zip(*ratios, strict=True))
        print(f"- {name}: {alone:.1f} and {saving:.1f}")


def main() -> None:
    """Run the comparison."""
    arguments = options(
        __doc__,
        repeats=(1, "runs of each tool on each large model"),
        seeds=(300, "random problems"),
        only=("", "time only the models whose file name has this text"),
    )
    cases = [*bundled_cases(), *(public_cases(CORPUS / "qvbs") if CORPUS else ())]
    with scratch_folder() as scratch:
        # The times come first: a child's peak memory starts at that of this process, which then loads Storm.
        report([case for case in cases if arguments.only in case.model.name], scratch, arguments.repeats)
        print(f"Storm gives our export of the supervised two-robots {confirm_export(scratch):.6f}.")
        between = confirm_random(scratch, arguments.seeds)
        print(f"Storm agrees on {arguments.seeds} random plants and formulas; {between} answers lie between 0 and 1.")


if __name__ == "__main__":
    main()

"""Expected rewards beside Storm: the same answers on random models, and the time and memory on large ones.

Both tools run in fresh processes, in turn. Needs SDES_BIN.
With SDES_CORPUS, it adds models of the Quantitative Verification Benchmark Set.
"""

import importlib
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from _harness import BUNDLED, CORPUS, agree, answer, heading, in_turn, options, peaks, row, scratch_folder, times
from storm import STORM_TOLERANCE, constant_flags, storm

PUBLIC = [
    ("csma.3-4.prism", "-", 'R{"time"}max=? [ F "all_delivered" ]'),
    ("csma.3-4.prism", "-", 'R{"time"}min=? [ F "all_delivered" ]'),
    ("wlan.5.prism", "COL=0", 'R{"time"}max=? [ F s1=12 & s2=12 ]'),
    ("wlan.5.prism", "COL=0", 'R{"cost"}min=? [ F s1=12 & s2=12 ]'),
]


def random_model(rng: random.Random) -> str:
    """Return a small MDP in which many steps are free, so that cycles without a cost are common."""
    states = rng.randint(3, 12)
    commands, rewards = [], []
    for state in range(states):
        for action in rng.sample("abc", rng.randint(1, 3)):
            shares = rng.choice([["1"], ["1"], ["0.5", "0.5"], ["0.9", "0.1"], ["0.2", "0.3", "0.5"]])
            updates = " + ".join(f"{share}:(s'={rng.randrange(states)})" for share in shares)
            commands.append(f"[{action}] s={state} -> {updates};")
            rewards.append(f"[{action}] s={state} : {rng.choice([0, 0, 1, 5])};")
        rewards.append(f"s={state} : {rng.choice([0, 0, 0, 2])};")
    module = ["mdp", "module m", f"s : [0..{states - 1}];", *commands, "endmodule"]
    return "\n".join([*module, 'rewards "r"', *rewards, "endrewards"])


def exact_value(model: Path, query: str) -> float:
    """Answer a query with Storm's rational arithmetic. Its default method never ends on a few of the random models."""
    stormpy = importlib.import_module("stormpy")
    program = stormpy.parse_prism_program(str(model))
    properties = stormpy.parse_properties(query, program)
    built = stormpy.build_model[stormpy.Rational](program, properties)
    values = stormpy.model_checking(built, properties[0], environment=stormpy.environments.exact())
    return float(values.get_value(built.initial_states[0]))


def confirm_random(scratch: Path, seeds: int) -> int:
    """Exit unless both tools agree on random models. Return how many answers were compared."""
    model, compared = scratch / "random.prism", 0
    for seed in range(seeds):
        model.write_text(random_model(random.Random(seed)))
        for path in ("F s=2", "C<=7", "LRA"):
            query = f'R{{"r"}}{("min", "max")[seed % 2]}=? [ {path} ]'
            ours, theirs = float(answer(model, "--query", query).result["value"]), exact_value(model, query)
            agree(f"seed {seed}, {query}", ours, theirs)
            compared += 1
    return compared


def cases(scratch: Path) -> Iterator[tuple[Path, str, str]]:
    """Yield each large model, its constants and its query."""
    field = scratch / "field.prism"
    field.write_text((BUNDLED / "field.prism").read_text() + 'rewards "steps" true : 1; endrewards\n')
    yield field, "N=300", 'R{"steps"}min=? [ F over ]'
    if CORPUS:
        for file, constants, query in PUBLIC:
            yield CORPUS / "qvbs" / file, constants, query


def report(scratch: Path, repeats: int) -> None:
    """Print the table, and exit if the tools disagree."""
    heading("model | query", "value | sdes s | Storm s | times faster | sdes MB | Storm MB")
    for model, constants, query in cases(scratch):
        flags = ["--query", query, *constant_flags(constants)]
        ours, theirs = in_turn(repeats, partial(answer, model, *flags), partial(storm, model, constants, query))
        value = ours.result["value"]
        agree(f"{model.name}, {query}", value, theirs.result["value"], STORM_TOLERANCE)
        name = model.stem + ("" if constants == "-" else f" ({constants})")
        row(name, f"`{query}`", f"{value:.9g}", *times(ours, theirs), *peaks(ours, theirs))


def main() -> None:
    """Run the comparison."""
    arguments = options(__doc__, repeats=(3, "runs of each tool on each large model"), seeds=(100, "random models"))
    with scratch_folder() as scratch:
        if arguments.repeats > 0:
            report(scratch, arguments.repeats)
        # This loads Storm into our own process, so it must come after the measurements of memory.
        print(f"\nThe tools agree on {confirm_random(scratch, arguments.seeds)} queries about random models.")


if __name__ == "__main__":
    main()

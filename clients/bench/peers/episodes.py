"""Success within an episode beside Storm's bounded reachability: time and memory on a million states.

Both tools run in fresh processes, in turn. sdes also works out the mean steps and their optimum. Needs SDES_BIN.
With SDES_CORPUS, it adds a model of the Quantitative Verification Benchmark Set.
"""

import argparse
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from _process import answer, median
from storm import BUNDLED, storm

STEPS = 100


def tanks(count: int = 6, top: int = 9) -> str:
    """Return a model in which all states lie near both the start and the goal, so that neither tool can skip many."""
    lines = ["mdp", "module tanks", *(f"t{i} : [0..{top}];" for i in range(count))]
    for i in range(count):
        other = (i + 1) % count
        fill, spill = f"(t{i}'=min(t{i}+1,{top}))", f"(t{other}'=max(t{other}-1,0))"
        lines.append(f"[fill{i}] true -> 0.7:{fill} + 0.2:{spill} + 0.1:true;")
    full = " & ".join(f"t{i}={top}" for i in range(count))
    return "\n".join([*lines, "endmodule", f'label "goal" = {full};'])


def cases(scratch: Path) -> Iterator[tuple[Path, str, str]]:
    """Yield each model with its constants and the label of its goal."""
    (scratch / "tanks.prism").write_text(tanks())
    yield scratch / "tanks.prism", "-", "goal"
    # On a large field an episode sees few squares, and each tool skips the others in its own way.
    field = (BUNDLED / "field.prism").read_text()
    (scratch / "field.prism").write_text(field.replace('label "goal" = arrived', 'label "goal" = x = 35 & y = 35'))
    yield scratch / "field.prism", "N=1000", "goal"
    if corpus := os.environ.get("SDES_CORPUS"):
        yield Path(corpus) / "qvbs" / "csma.3-4.prism", "-", "all_delivered"


def main() -> None:
    """Print the table, and exit if the tools disagree."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each tool on each model")
    repeats = parser.parse_args().repeats
    print("| model | states | value | sdes s | Storm s | times faster | in CPU time | sdes MB | Storm MB |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for model, constants, goal in cases(Path(scratch)):
            flags = ["--spec", f"F {goal}", "--within", str(STEPS)]
            flags += ["--const", constants] if constants != "-" else []
            query = f'Pmax=? [ F<={STEPS} "{goal}" ]'
            pairs = [(answer(model, *flags), storm(model, constants, query)) for _ in range(repeats)]
            ours, theirs = median([pair[0] for pair in pairs]), median([pair[1] for pair in pairs])
            value = ours.result["probability"]
            if not math.isclose(value, theirs.result["value"], rel_tol=1e-9):
                sys.exit(f"{model.name}: sdes gives {value}, and Storm {theirs.result['value']}")
            print(
                f"| {model.stem} | {ours.result['plant_states']:,} | {value:.6g} | {ours.seconds:.2f} "
                f"| {theirs.seconds:.2f} | {theirs.seconds / ours.seconds:.1f} "
                f"| {theirs.cpu_seconds / ours.cpu_seconds:.1f} | {ours.megabytes:.0f} | {theirs.megabytes:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

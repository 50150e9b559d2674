"""The best output per hour of a manufacturing cell, beside Storm on a Markov automaton and on the uniformised model.

Each tool runs in a fresh process, from the model's file to the answer. Needs SDES_BIN.
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from _cells import Cell
from _process import answer, measure_within
from storm import STORM_TOLERANCE
from storm import __file__ as STORM

QUERY = 'R{"parts"}max=? [ LRA ]'


def compare(cell: Cell, scratch: Path, seconds: int) -> None:
    """Print one row, and exit if the tools disagree."""
    model, problem = scratch / "cell.prism", scratch / "cell.json"
    model.write_text(cell.ctmc())
    commands = [event.name for event in cell.events() if event.safe]
    objective = {"maximise": "parts", "per": "time"}
    problem.write_text(
        json.dumps({"plant": model.name, "controllable": commands, "spec": "G !bad", "objective": objective})
    )
    ours = answer(problem)
    value, cells = ours.result["objective_value"], []
    for text in (cell.automaton(), cell.uniformised()):
        model.write_text(text)
        theirs = measure_within(seconds, [sys.executable, STORM, "--storm", model, "-", QUERY])
        if theirs and not math.isclose(value, theirs.result["value"], rel_tol=STORM_TOLERANCE):
            sys.exit(f"{cell}: sdes gives {value}, and Storm {theirs.result['value']}")
        cells.append(f"{theirs.cpu_seconds:.1f}" if theirs else f"over {seconds}")
    print(
        f"| {cell.machines} | {cell.size} | {ours.result['plant_states']} | {value:.7g} "
        f"| {ours.cpu_seconds:.2f} | {' | '.join(cells)} |",
        flush=True,
    )


def main() -> None:
    """Run the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=12, help="of CPU time, after which Storm is stopped")
    seconds = parser.parse_args().seconds
    print("| machines | buffers | states | parts an hour | sdes, CPU s | Storm, automaton | Storm, uniformised |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for cell in (Cell(2, 50), Cell(3, 10), Cell(2, 5000)):
            compare(cell, Path(scratch), seconds)


if __name__ == "__main__":
    main()

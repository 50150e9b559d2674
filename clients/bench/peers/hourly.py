"""The best output per hour of a manufacturing cell, beside Storm on a Markov automaton and on the uniformised model.

Each tool runs in a fresh process, from the model's file to the answer. Needs SDES_BIN.
"""

import json
from pathlib import Path

from _cells import Cell
from _harness import agree, answer, heading, options, row, scratch_folder
from storm import STORM_TOLERANCE, storm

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
        theirs = storm(model, "-", QUERY, seconds)
        if theirs.result:
            agree(cell, value, theirs.result["value"], STORM_TOLERANCE)
        cells.append(f"{theirs.cpu_seconds:.1f}" if theirs.result else f"over {seconds}")
    row(cell.machines, cell.size, ours.result["plant_states"], f"{value:.7g}", f"{ours.cpu_seconds:.2f}", *cells)


def main() -> None:
    """Run the comparison."""
    seconds = options(__doc__, seconds=(12, "of CPU time, after which Storm is stopped")).seconds
    heading("", "machines | buffers | states | parts an hour | sdes, CPU s | Storm, automaton | Storm, uniformised")
    with scratch_folder() as scratch:
        for cell in (Cell(2, 50), Cell(3, 10), Cell(2, 5000), Cell(3, 37)):
            compare(cell, scratch, seconds)


if __name__ == "__main__":
    main()

"""The least cost within a budget of risk, beside Storm's multi(...) and SciPy's HiGHS on the linear program.

The model is a video buffer that must not run dry. Its clock is among its variables, so this is a sum until won.
Each tool runs in a fresh process. Needs SDES_BIN.
"""

import importlib
import json
import math
from pathlib import Path

from _harness import agree, answer, heading, options, peer, row, scratch_folder
from storm import storm

RISK = 0.04
# By action: its cost, and the probabilities that the level rises and falls.
ACTIONS = {"slow": (0, 0.03, 0.63), "fast": (1, 0.27, 0.07)}
QUERY = f'multi(R{{"cost"}}min=? [ C ], P<={RISK} [ F "dry" ])'
# Storm's default precision for several objectives is 1e-4.
TOLERANCE = 1e-3


def model(levels: int, steps: int) -> str:
    """Return the buffer in PRISM's language."""
    commands = [
        f"[{name}] level>0 & t<{steps} -> {up} : (level'=min(level+1,{levels})) & (t'=t+1) "
        f"+ {down} : (level'=level-1) & (t'=t+1) + {1 - up - down:.2f} : (t'=t+1);"
        for name, (_, up, down) in ACTIONS.items()
    ]
    module = [f"level : [0..{levels}] init {levels // 2};", f"t : [0..{steps}];", *commands]
    labels = ['label "dry" = level=0;', f'label "done" = level>0 & t={steps};']
    rest = f"[rest] level=0 | t={steps} -> true;"
    return "\n".join(
        ["mdp", "module m", *module, rest, "endmodule", *labels, 'rewards "cost" [fast] true : 1; endrewards']
    )


def by_highs(levels: int, steps: int) -> dict[str, float]:
    """Minimise the cost over how often each action is taken at each level and step."""
    numpy, optimize, sparse = map(importlib.import_module, ("numpy", "scipy.optimize", "scipy.sparse"))
    states, later = levels * steps, sparse.eye(steps, k=-1)
    balances, costs, risks = [], [], []
    for cost, up, down in ACTIONS.values():
        stay = numpy.full(levels, 1 - up - down)
        stay[-1] += up
        balances.append(
            sparse.eye(states) - sparse.kron(later, sparse.diags([up, stay, down], [-1, 0, 1], (levels, levels)))
        )
        costs.append(numpy.full(states, cost))
        risks.append(down * (numpy.arange(states) % levels == 0))
    start = numpy.zeros(states)
    start[levels // 2 - 1] = 1
    solved = optimize.linprog(
        numpy.concatenate(costs), [numpy.concatenate(risks)], [RISK], sparse.hstack(balances), start
    )
    return {"value": float(solved.fun) if solved.success else math.nan}


def compare(tool: str, levels: int, steps: int, scratch: Path, seconds: int) -> None:
    """Print one row, and exit if the tools disagree."""
    plant, problem = scratch / "stream.prism", scratch / "stream.json"
    plant.write_text(model(levels, steps))
    objective = {"minimise": "cost", "until": "won"}
    asked = {"plant": plant.name, "spec": "!dry U done", "k": "inf", "objective": objective, "risk": RISK}
    problem.write_text(json.dumps(asked))
    ours = answer(problem)
    theirs = storm(plant, "-", QUERY, seconds) if tool == "Storm" else peer(by_highs, levels, steps, limit=seconds)
    value = ours.result["objective_value"]
    if theirs.result:
        agree(tool, value, theirs.result["value"], TOLERANCE)
    their_seconds, over = (theirs.cpu_seconds, "") if theirs.result else (seconds, "over ")
    lead = f"{over}{their_seconds:.1f}", f"{over}{their_seconds / ours.cpu_seconds:.1f}"
    row(tool, ours.result["plant_states"], f"{value:.7g}", f"{ours.cpu_seconds:.2f}", *lead)


def main() -> None:
    """Run the comparison."""
    arguments = options(__doc__, seconds=(90, "of CPU time, after which a peer is stopped"))
    heading("peer", "states | cost | sdes, CPU s | peer, CPU s | times faster")
    with scratch_folder() as scratch:
        for case in (("HiGHS", 20, 40), ("Storm", 20, 40), ("HiGHS", 100, 1000), ("Storm", 400, 2600)):
            compare(*case, scratch, arguments.seconds)


if __name__ == "__main__":
    main()

"""The least cost within a budget of risk, beside Storm's multi(...) and SciPy's HiGHS on the linear program.

The model is a video buffer that must not run dry. Its clock is among its variables, so this is a sum until won.
Each tool runs in a fresh process. Needs SDES_BIN.
"""

import argparse
import importlib
import json
import math
import sys
import tempfile
from pathlib import Path

from _process import answer, measure_within
from storm import __file__ as STORM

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


def by_highs(levels: int, steps: int) -> float:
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
    return float(solved.fun) if solved.success else math.nan


def compare(peer: str, levels: int, steps: int, scratch: Path, seconds: int) -> None:
    """Print one row, and exit if the tools disagree."""
    plant, problem = scratch / "stream.prism", scratch / "stream.json"
    plant.write_text(model(levels, steps))
    objective = {"minimise": "cost", "until": "won"}
    asked = {"plant": plant.name, "spec": "!dry U done", "k": "inf", "objective": objective, "risk": RISK}
    problem.write_text(json.dumps(asked))
    ours = answer(problem)
    arguments = [STORM, "--storm", plant, "-", QUERY] if peer == "Storm" else [__file__, "--highs", f"{levels},{steps}"]
    theirs, value = measure_within(seconds, [sys.executable, *arguments]), ours.result["objective_value"]
    if theirs and not math.isclose(value, theirs.result["value"], rel_tol=TOLERANCE):
        sys.exit(f"sdes gives {value}, and {peer} {theirs.result['value']}")
    their_seconds, over = (theirs.cpu_seconds, "") if theirs else (seconds, "over ")
    print(
        f"| {peer} | {ours.result['plant_states']} | {value:.7g} | {ours.cpu_seconds:.2f} "
        f"| {over}{their_seconds:.1f} | {over}{their_seconds / ours.cpu_seconds:.1f} |",
        flush=True,
    )


def main() -> None:
    """Run the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=90, help="of CPU time, after which a peer is stopped")
    parser.add_argument("--highs", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.highs:
        print(json.dumps({"value": by_highs(*map(int, arguments.highs.split(",")))}))
        return
    print("| peer | states | cost | sdes, CPU s | peer, CPU s | times faster |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for case in (("HiGHS", 20, 40), ("Storm", 20, 40), ("HiGHS", 100, 1000), ("Storm", 400, 2600)):
            compare(*case, Path(scratch), arguments.seconds)


if __name__ == "__main__":
    main()

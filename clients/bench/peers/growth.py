"""How the time and memory of `sdes solve` grow with the states. Needs SDES_BIN.

Every model has an answer in closed form, which is checked.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from _harness import Run, agree, heading, in_turn, options, peaks, row, scratch_folder, solve

RISK = 1e-7  # of a fault in one step
SAFE = ("--spec", "G !bad")
Model = Callable[[int], Iterable[str]]


def risk_of(steps: int) -> float:
    """Return the probability of a fault within so many steps."""
    return -math.expm1(steps * math.log1p(-RISK))


def yaml_chain(n: int) -> Iterator[str]:
    """Yield a row of n steps, each of which may fail."""
    yield "initial: s0\nstates:\n  fault: {labels: [bad], events: {stay: fault}}\n"
    for i in range(n):
        yield f"  s{i}: {{events: {{go: {{s{i + 1}: {1 - RISK:.7f}, fault: {RISK:.7f}}}}}}}\n"
    yield f"  s{n}: {{events: {{stay: s{n}}}}}\n"


def prism_chain(n: int) -> Iterator[str]:
    """Yield the same chain."""
    yield f"""mdp label "bad" = x=-1;
    module chain x : [-1..{n}] init 0;
      [go] x>=0 & x<{n} -> 1-{RISK} : (x'=x+1) + {RISK} : (x'=-1);
      [stay] x=-1 | x={n} -> true;
    endmodule"""


def yaml_walk(n: int) -> Iterator[str]:
    """Yield a fair walk that starts a quarter of the way from its bad end."""
    yield f"initial: s{n // 4}\nstates:\n  s0: {{labels: [bad], events: {{stay: s0}}}}\n"
    for i in range(1, n):
        yield f"  s{i}: {{events: {{go: {{s{i - 1}: 0.5, s{i + 1}: 0.5}}}}}}\n"
    yield f"  s{n}: {{events: {{stay: s{n}}}}}\n"


def prism_walk(n: int) -> Iterator[str]:
    """Yield the same walk."""
    yield f"""mdp label "bad" = x=0;
    module walk x : [0..{n}] init {n // 4};
      [go] x>0 & x<{n} -> 0.5 : (x'=x-1) + 0.5 : (x'=x+1);
      [stay] x=0 | x={n} -> true;
    endmodule"""


def risky_grid(side: int) -> Iterator[str]:
    """Yield a grid to cross, where a diagonal step is riskier than two straight ones."""
    fault = "(bad'=true) & (x'=0) & (y'=0)"
    yield f"""mdp
    module grid x : [0..{side}]; y : [0..{side}]; bad : bool;
      [east] !bad & x<{side} -> 1-{RISK} : (x'=x+1) + {RISK} : {fault};
      [north] !bad & y<{side} -> 1-{RISK} : (y'=y+1) + {RISK} : {fault};
      [both] !bad & x<{side} & y<{side} -> 1-3*{RISK} : (x'=x+1) & (y'=y+1) + 3*{RISK} : {fault};
      [stay] bad | x={side} & y={side} -> true;
    endmodule"""


def coin_grid(side: int) -> Iterator[str]:
    """Yield a grid to cross, with a coin tossed at each step."""
    yield f"""mdp
    module grid x : [0..{side}]; y : [0..{side}]; heads : bool init true;
      [east] x<{side} -> 0.5 : (x'=x+1) & (heads'=true) + 0.5 : (x'=x+1) & (heads'=false);
      [north] y<{side} -> 0.5 : (y'=y+1) & (heads'=true) + 0.5 : (y'=y+1) & (heads'=false);
      [stay] x={side} & y={side} -> (heads'=true);
    endmodule"""


def long_run_of_tails(tosses: int, k: int) -> float:
    """Return the probability of more than k tails in a row."""
    by_length, seen = [1.0] + [0.0] * k, 0.0
    for _ in range(tosses):
        seen += by_length[k] / 2
        by_length = [sum(by_length) / 2] + [p / 2 for p in by_length[:k]]
    return seen


def checked(path: Path, model: Iterable[str], violation: float, *flags: str, repeats: int) -> Run:
    """Write a model, measure its solution, and exit if the answer is wrong."""
    with path.open("w") as file:
        file.writelines(model)
    [run] = in_turn(repeats, lambda: solve(path, path.parent, *flags))
    agree(path.name, run.result["violation_probability"], violation)
    return run


def report_growth(scratch: Path, repeats: int) -> None:
    """Print each size beside the one a tenth of it."""
    series: list[tuple[str, Model, Callable[[int], float]]] = [
        ("chain.yaml", yaml_chain, risk_of),
        ("walk.yaml", yaml_walk, lambda _: 0.75),
        ("chain.prism", prism_chain, risk_of),
        ("walk.prism", prism_walk, lambda _: 0.75),
    ]
    heading("model", "states | s | MB | times the time | times the memory")
    for name, model, violation in series:
        last = None
        for n in (20_000, 200_000, 2_000_000):
            runs = repeats if n < 1_000_000 else 1
            run = checked(scratch / name, model(n), violation(n), *SAFE, repeats=runs)
            ratios = ["", ""]
            if last:
                ratios = [f"{run.seconds / last.seconds:.1f}", f"{run.megabytes / last.megabytes:.1f}"]
            row(name, n, f"{run.seconds:.3f}", *peaks(run), *ratios)
            last = run


def report_largest(scratch: Path) -> None:
    """Print two products of 20 million states."""
    path, side, small_side, k = scratch / "grid.prism", 4472, 1005, 19
    tails = long_run_of_tails(2 * small_side, k)
    recurring = ("--spec", "GF heads", "-k", str(k))
    runs = {
        "a large plant": checked(path, risky_grid(side), risk_of(2 * side), *SAFE, repeats=1),
        f"GF with K = {k}": checked(path, coin_grid(small_side), tails, *recurring, repeats=1),
    }
    print()
    heading("product of", "plant states | product states | s | GiB")
    for name, run in runs.items():
        sizes = run.result["plant_states"], run.result["product_states"]
        row(name, *sizes, f"{run.seconds:.1f}", f"{run.megabytes * 1e6 / 2**30:.2f}")


def main() -> None:
    """Print both tables."""
    arguments = options(__doc__, repeats=(3, "runs of each size below a million states"))
    with scratch_folder() as scratch:
        report_growth(scratch, arguments.repeats)
        report_largest(scratch)


if __name__ == "__main__":
    main()

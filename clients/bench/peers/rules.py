"""The size of `sdes export --format rules` beside dtControl's decision trees, on the same tables.

A table has one row for each state that the supervised plant reaches: the plant's variables, the monitor's parts,
and the pattern. Only dtControl's library is used, which starts no browser and no server. Needs SDES_BIN.
"""

import importlib
import json
import re
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from _harness import CORPUS, heading, require, row, scratch_folder, sdes

BUNDLED = [
    ("patrol", ["patrol"]),
    ("elevator", ["elevator"]),
    ("field, N=30", ["field", "--const", "N=30"]),
    ("fleet, N=3", ["fleet", "--const", "N=3"]),
]
PUBLIC = [
    ("csma.2-4", 'Pmax=? [ !"collision_max_backoff" U "all_delivered" ]', []),
    ("csma.2-4", 'Rmin=? [ F "all_delivered" ]', []),
    ("wlan.0", 'R{"cost"}min=? [ F s1=12 & s2=12 ]', ["--const", "COL=0"]),
    ("wlan.0", 'R{"time"}max=? [ F s1=12 & s2=12 ]', ["--const", "COL=0"]),
    ("zeroconf", "Pmax=? [ F l=4 & ip=1 ]", ["--const", "N=20,K=4,reset=false"]),
]


def rows(supervisor: Path) -> Iterator[list[int]]:
    """Yield the table, with a number in place of each name. The last column is the decision."""
    file = json.loads(supervisor.read_text())
    numbers: dict[str, int] = {"false": 0, "true": 1}

    def number(value: str) -> int:
        return int(value) if re.fullmatch(r"-?\d+", value) else numbers.setdefault(value, len(numbers))

    monitor = [[number(part.rpartition(": ")[2]) for part in q["name"].split(", ")] for q in file["monitor"]]
    for state in file["states"]:
        variables = [number(part.partition("=")[2]) for part in state["name"].split(",")]
        commits = [(q, len(file["patterns"])) for q in state.get("commit", [])]
        for q, decision in [*state.get("enable", []), *commits]:
            yield [*variables, *monitor[q], decision]


def dtcontrol(table: list[list[int]], scratch: Path) -> tuple[int, float]:
    """Return the nodes of the tree of dtControl's default preset, and the seconds that fitting it takes."""

    def part(module: str, name: str) -> type:
        found: type = getattr(importlib.import_module(f"dtcontrol.{module}"), name)
        return found

    file = scratch / "table.csv"
    lines = ["#NON-PERMISSIVE", f"#BEGIN {len(table[0]) - 1} 1", *(",".join(map(str, line)) for line in table)]
    file.write_text("\n".join(lines) + "\n")
    dataset = part("dataset.single_output_dataset", "SingleOutputDataset")(str(file))
    dataset.load_if_necessary()
    splits = part("decision_tree.splitting.axis_aligned", "AxisAlignedSplittingStrategy")()
    entropy = part("decision_tree.impurity.entropy", "Entropy")()
    tree = part("decision_tree.decision_tree", "DecisionTree")([splits], entropy, "default")
    start = time.perf_counter()
    tree.fit(dataset)
    return tree.root.num_nodes, time.perf_counter() - start


def compare(name: str, problem: list[str]) -> None:
    with scratch_folder() as scratch:
        supervisor = scratch / "supervisor.json"
        sdes("solve", *problem, "--reached-only", "-o", supervisor)
        start = time.perf_counter()
        rules = sdes("export", *problem, supervisor, "--format", "rules")
        seconds = time.perf_counter() - start
        nodes, states = map(int, re.findall(r"(\d+) (?:nodes|states)", rules.splitlines()[1]))
        table = list(rows(supervisor))
        require(len(table) == states, f"{name}: the table has {len(table)} rows, and the rules cover {states} states")
        theirs, their_seconds = dtcontrol(table, scratch)
    row(name, states, nodes, theirs, f"{seconds:.2f}", f"{their_seconds:.2f}")


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)  # of pandas, about dtControl's use of it
    heading("supervisor", "rows | sdes nodes | dtControl nodes | sdes s | dtControl s")
    for name, problem in BUNDLED:
        compare(name, problem)
    if CORPUS:
        for model, query, flags in PUBLIC:
            compare(f"{model}, `{query.partition('=')[0]}`", [f"{CORPUS}/qvbs/{model}.prism", "--query", query, *flags])


if __name__ == "__main__":
    main()

"""Translate the literature's LTL formulas with sdes and with Spot, and compare sizes and times.

Run it from the repository's root with SDES_BIN set. Spot reads each automaton that `sdes export`
writes, and checks its language. With SDES_CORPUS the formulas come from there, and otherwise from
Spot's own lists. Both tools are timed in process, from the text to the automata, so no start-up counts.
"""

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import spot  # type: ignore[import-not-found, import-untyped, unused-ignore]
import spot.gen  # type: ignore[import-not-found, import-untyped, unused-ignore]
from _harness import CORPUS, scratch_folder, sdes

COLLECTIONS = ("DwyerAC98", "EtessamiH00", "SomenziB00", "Pelanek07")
PATTERNS = ("LTL_DAC_PATTERNS", "LTL_EH_PATTERNS", "LTL_SB_PATTERNS", "LTL_P_PATTERNS")  # the same four papers
REPEATS = 5


def conjuncts(formula: Any) -> Iterator[Any]:
    """Split a formula in negation normal form as sdes does."""
    if formula.kind() == spot.op_And:
        for operand in formula:
            yield from conjuncts(operand)
    elif formula.kind() == spot.op_G:
        yield from (spot.formula.G(part) for part in conjuncts(formula[0]))
    else:
        yield formula


def spot_states(source: str) -> int:
    """Count the states of Spot's small state-based Büchi automata of the violations."""
    parts = conjuncts(spot.negative_normal_form(spot.formula(source)))
    return sum(spot.translate(spot.formula.Not(part), "Buchi", "state-based", "small").num_states() for part in parts)


def time_spot(sources: list[str]) -> tuple[int, float]:
    """Return the states in all, and the seconds of the fastest pass."""
    passes = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        states = sum(map(spot_states, sources))
        passes.append((states, time.perf_counter() - start))
    return min(passes)


def time_sdes() -> float:
    """Return the seconds of the fastest pass of the Go benchmark over the same formulas."""
    command = ["go", "test", "./product/automaton", "-run=^$", "-bench=TranslateLiterature"]
    command += ["-benchtime=1x", f"-count={REPEATS}", "-cpu=1"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return min(float(n) for n in re.findall(r"([\d.]+) ns/op", output)) / 1e9


def export(source: str, folder: Path, *flags: str) -> str:
    """Return the automaton that sdes writes for a formula, on a plant that only declares its atoms."""
    problem = folder / "problem.json"
    content = {
        "spec": source,
        "propositions": [atom.ap_name() for atom in spot.atomic_prop_collect(spot.formula(source))],
        "initial": "s",
        "states": {"s": {"events": {"stay": "s"}}},
    }
    problem.write_text(json.dumps(content), encoding="utf-8")
    return sdes("export", problem, "--format", "hoa", *flags)


def formulas(*collections: str) -> list[str]:
    """Return the formulas of some files of the corpus or, without one, Spot's lists."""
    if not CORPUS:
        return [str(formula) for name in PATTERNS for formula in spot.gen.ltl_patterns(getattr(spot.gen, name))]
    texts = [(CORPUS / "ltl" / f"{name}.ltl").read_text(encoding="utf-8") for name in collections]
    return [line for text in texts for line in text.splitlines() if line.strip()]


def checked(sources: list[str], *flags: str, negated: bool) -> tuple[list[Any], list[str]]:
    """Return the automata that sdes writes, and the formulas of those whose language Spot finds wrong."""
    with scratch_folder() as scratch:
        automata = [spot.automaton(export(source, scratch, *flags)) for source in sources]
    meant = [spot.formula(f"!({source})" if negated else source) for source in sources]
    return automata, [s for s, a, f in zip(sources, automata, meant, strict=True) if not spot.are_equivalent(a, f)]


def compare_violations() -> list[str]:
    """Print the table for the automata that K counts on, and return the formulas of the wrong ones."""
    sources = formulas(*COLLECTIONS)
    automata, wrong = checked(sources, negated=True)
    states = sum(automaton.num_states() for automaton in automata)
    peer_states, peer_seconds = time_spot(sources)
    print(f"| violations of {len(sources)} formulas | sdes | Spot {spot.version()} | sdes / Spot |")
    print("|---|---:|---:|---:|")
    print(f"| states in all | {states} | {peer_states} | {states / peer_states:.2f} |")
    if CORPUS:  # the Go benchmark reads it
        seconds = time_sdes()
        print(f"| seconds | {seconds:.4f} | {peer_seconds:.4f} | {seconds / peer_seconds:.2f} |")
    print(f"\nSpot finds {len(sources) - len(wrong)} of our {len(sources)} automata right.\n")
    return wrong


def compare_unbounded() -> list[str]:
    """Print the table for the automata of `-k inf`, and return the formulas of the wrong ones."""
    sources = formulas("literature")
    ours, wrong = checked(sources, "-k", "inf", negated=False)
    print(f"| {len(sources)} formulas without a bound | acceptance | states in all | the largest | deterministic |")
    print("|---|---|---:|---:|---:|")
    rows = [("sdes", "Büchi, good for MDPs", ours)]
    for acceptance, option in (("parity", "parity"), ("any", "generic")):
        theirs = [spot.translate(source, option, "deterministic") for source in sources]
        rows.append((f"Spot {spot.version()}", acceptance, theirs))
    for tool, acceptance, automata in rows:
        sizes = [automaton.num_states() for automaton in automata]
        print(f"| {tool} | {acceptance} | {sum(sizes)} | {max(sizes)} | {sum(map(spot.is_deterministic, automata))} |")
    print(f"\nSpot finds {len(sources) - len(wrong)} of our {len(sources)} automata right.")
    return wrong


def main() -> int:
    """Print the tables, and return 1 if any automaton is wrong."""
    wrong = compare_violations() + compare_unbounded()
    for source in wrong:
        print(f"wrong automaton for {source}", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())

"""Success within an episode beside Storm's bounded reachability: time and memory on a million states.

Both tools run in fresh processes, in turn. sdes also works out the mean steps and their optimum. Needs SDES_BIN.
With SDES_CORPUS, it adds a model of the Quantitative Verification Benchmark Set.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from _harness import BUNDLED, CORPUS, agree, answer, heading, in_turn, options, peaks, row, scratch_folder, times
from storm import constant_flags, storm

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
    if CORPUS:
        yield CORPUS / "qvbs" / "csma.3-4.prism", "-", "all_delivered"


def main() -> None:
    """Print the table, and exit if the tools disagree."""
    repeats = options(__doc__, repeats=(3, "runs of each tool on each model")).repeats
    heading("model", "states | value | sdes s | Storm s | times faster | in CPU time | sdes MB | Storm MB")
    with scratch_folder() as scratch:
        for model, constants, goal in cases(scratch):
            flags = ["--spec", f"F {goal}", "--within", str(STEPS), *constant_flags(constants)]
            query = f'Pmax=? [ F<={STEPS} "{goal}" ]'
            ours, theirs = in_turn(repeats, partial(answer, model, *flags), partial(storm, model, constants, query))
            states, value = ours.result["plant_states"], ours.result["probability"]
            agree(model.name, value, theirs.result["value"], 1e-9)
            by_cpu = f"{theirs.cpu_seconds / ours.cpu_seconds:.1f}"
            row(model.stem, states, f"{value:.6g}", *times(ours, theirs), by_cpu, *peaks(ours, theirs))


if __name__ == "__main__":
    main()

"""`sdes solve` beside plain policy iteration on SciPy's SuperLU, on the bundled slippery field.

Both run in fresh processes. sdes starts from the model's file, and the peer from matrices that NumPy fills directly.
Needs SDES_BIN.
"""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from _harness import agree, answer, heading, in_turn, options, peaks, peer, row, times

SLIP = 0.05
# A move must be better by this share to replace the chosen one. Without a margin, rounding can make them alternate.
MARGIN = 1e-12


def field(side: int) -> tuple[Any, Any, Any]:
    """Return by direction the next square of each square, and which squares are pits and which are open."""
    np = importlib.import_module("numpy")
    y, x = np.divmod(np.arange(side * side), side)
    pit = (x % 9 == 4) & ((y + 3 * (x // 9)) % 7 == 3)
    goal = (x == side - 1) & (y == side - 1)
    moves = [(x, np.minimum(y + 1, side - 1)), (x, np.maximum(y - 1, 0))]
    moves += [(np.minimum(x + 1, side - 1), y), (np.maximum(x - 1, 0), y)]
    return np.array([row * side + column for column, row in moves]), pit, ~pit & ~goal


def policy_iteration(side: int) -> dict[str, float]:
    """Return the least probability of falling into a pit, with one factorisation for each policy."""
    np = importlib.import_module("numpy")
    sparse, linalg = importlib.import_module("scipy.sparse"), importlib.import_module("scipy.sparse.linalg")
    onward, pit, is_open = field(side)
    squares = np.arange(side * side)
    chances = SLIP + (1 - 4 * SLIP) * np.eye(4)  # by intended and actual direction
    policy, rounds = np.zeros_like(squares), 0
    while True:
        weights = chances[policy].T * is_open
        step = sparse.csc_array((weights.ravel(), (np.tile(squares, 4), onward.ravel())), shape=(side * side,) * 2)
        risk = linalg.splu(sparse.eye_array(side * side, format="csc") - step).solve(pit.astype(float))
        risks, rounds = chances @ risk[onward], rounds + 1
        better = is_open & (risks.min(axis=0) < risks[policy, squares] * (1 - MARGIN))
        if not better.any():
            return {"violation_probability": float(risk[0]), "rounds": rounds}
        policy = np.where(better, risks.argmin(axis=0), policy)


def main() -> None:
    """Print the table, and exit if the two disagree."""
    arguments = options(__doc__, sides=([100, 300], "the values of N"), repeats=(1, "runs of each on each field"))
    heading("", "N | violation probability | sdes s | SuperLU s | times faster | its rounds | sdes MB | SuperLU MB")
    for side in arguments.sides:
        contestants = partial(answer, Path("field"), "--const", f"N={side}"), partial(peer, policy_iteration, side)
        ours, theirs = in_turn(arguments.repeats, *contestants)
        risk = ours.result["violation_probability"]
        agree(f"N={side}", risk, theirs.result["violation_probability"])
        row(side, f"{risk:.9g}", *times(ours, theirs), theirs.result["rounds"], *peaks(ours, theirs))


if __name__ == "__main__":
    main()

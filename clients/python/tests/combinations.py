"""Small random problems of every kind, each with its plant as plain dicts."""

import json
from dataclasses import dataclass, field

CONTROLLABLE, UNCONTROLLABLE = ("a", "b", "c"), ("u", "v")
SPECS = [
    "G !{bad}",
    "GF {p} & G !{bad}",
    "FG {p}",
    "!{bad} U {p}",
    "G ({bad} -> F {p})",
    "F ({p} & X !{p}) & G !{bad}",
    "FG !{bad} & GF {p}",
]
BOUNDS = [{"k": 2}, {"k": 4}, {"k": "inf"}, {"k": "inf"}, {"within": 5}, {"within": 7, "k": 3}]
OBJECTIVES = [{}, {"discount": 0.8}, {"per": "time"}, {"until": "won"}, {"discount": 0.9, "violation": -2}]


@dataclass
class Plant:
    """States have the names that sdes gives them, and the first is the initial one."""

    moves: dict[str, dict[str, tuple[int, dict[str, float]]]]  # by state and event: a weight, and the successors
    labels: dict[str, set[str]]  # by label: its states
    values: dict[str, dict[str, object]]  # by state: its variables, as rules and guards read them
    keys: dict[str, object]  # of the problem file
    atoms: dict[str, str] = field(default_factory=lambda: {"p": "p", "bad": "bad"})


def _graph(random, name, *, weights, branches):
    states = [name.format(s) for s in range(random.randint(4, 6))]
    moves = {}
    for s, state in enumerate(states):
        events = [event for event in CONTROLLABLE + UNCONTROLLABLE if s == 0 or random.random() < 0.5]
        moves[state] = {}
        for event in events:
            # Most uncontrollable events keep off the last state, which is bad. Otherwise little could be won.
            reachable = states[: -1 if event in UNCONTROLLABLE and random.random() < 0.8 else None]
            targets = random.sample(reachable, random.randint(1, branches))
            shares = [1.0] if len(targets) == 1 else [0.75, 0.25]
            moves[state][event] = random.randint(1, weights), dict(zip(targets, shares, strict=True))
    labels = {"bad": {states[-1]}, "p": set(random.sample(states[1:-1], 2)), "marked": set(random.sample(states, 2))}
    return moves, labels


def listed(random, _):
    moves, labels = _graph(random, "s{}", weights=3, branches=2)
    states = {
        state: {
            "labels": [label for label, holding in labels.items() if state in holding],
            "events": {event: targets for event, (_, targets) in own.items()},
            "weights": {event: weight for event, (weight, _) in own.items()},
        }
        for state, own in moves.items()
    }
    keys = {"initial": "s0", "states": states, "uncontrollable": UNCONTROLLABLE}
    return Plant(moves, labels, {state: {"state": state} for state in moves}, keys)


def prism(random, folder):
    kind = random.choice(["mdp", "ctmc"])
    moves, labels = _graph(random, "x={}", weights=3 if kind == "ctmc" else 1, branches=2)
    lines = [kind, f"module m x : [0..{len(moves) - 1}];"]
    for state, own in moves.items():
        for event, (weight, targets) in own.items():
            updates = (f"{weight * share} : (x'{target[1:]})" for target, share in targets.items())
            lines.append(f"[{event}] {state} -> {' + '.join(updates)};")
    lines += ["endmodule", *(f'label "{label}" = {" | ".join(sorted(held))};' for label, held in labels.items())]
    (folder / "plant.prism").write_text("\n".join(lines))
    keys = {"plant": "plant.prism", "uncontrollable": UNCONTROLLABLE}
    return Plant(moves, labels, {state: {"x": int(state[2:])} for state in moves}, keys)


def automaton(random, folder):
    moves, labels = _graph(random, "s{}", weights=1, branches=1)
    lines = [str(len(moves))]
    for state, own in moves.items():
        lines += ["", f"{state}\t{int(state in labels['marked'])}\t{len(own)}"]
        lines += [f"{e}\t{min(to)}\t{'c' if e in CONTROLLABLE else 'uc'}\to" for e, (_, to) in own.items()]
    (folder / "m.fsm").write_text("\n".join(lines) + "\n")
    atoms = {label: f"({' | '.join(sorted(labels[label]))})" for label in ("p", "bad")}
    return Plant(moves, labels, {state: {"m": state} for state in moves}, {"plant": "m.fsm"}, atoms)


def grid(random, _):
    signs, slip = ["S", *random.sample("PPBM.", 5)], random.choice([0, 0.25])
    squares = [(row, col) for row in range(2) for col in range(3)]
    name = "row={0[0]},col={0[1]}".format
    moves = {name(square): {} for square in squares}
    for row, col in squares:
        for event, (down, right) in {"down": (1, 0), "left": (0, -1), "right": (0, 1), "up": (-1, 0)}.items():
            targets = {}
            for (d, r), share in [((down, right), 1 - slip), ((right, down), slip / 2), ((-right, -down), slip / 2)]:
                target = name((row + d, col + r) if (row + d, col + r) in squares else (row, col))
                targets |= {target: targets.get(target, 0) + share} if share else {}
            moves[name((row, col))][event] = 1, targets
    legend = {"P": "p", "B": "bad", "M": "marked"}
    labels = {label: {s for s, own in zip(moves, signs, strict=True) if own == sign} for sign, label in legend.items()}
    keys = {"grid": {"map": ["".join(signs[:3]), "".join(signs[3:])], "legend": legend, "slip": slip}}
    return Plant(moves, labels, {name(square): {"row": square[0], "col": square[1]} for square in squares}, keys)


def problem(random, folder):
    """Writes problem.json, and returns its plant and its keys."""
    plant = random.choice([listed, prism, automaton, grid])(random, folder)
    keys = plant.keys | {"spec": random.choice(SPECS).format(**plant.atoms)} | random.choice(BOUNDS)
    keys["nonblocking"] = random.random() < 0.25
    if random.random() < 0.5:
        events = sorted(next(iter(plant.moves.values())))
        keys["rewards"] = {"gain": {"events": {event: random.randint(1, 4) for event in events[::2]}}}
        keys["objective"] = {random.choice(["maximise", "minimise"]): "gain"} | random.choice(OBJECTIVES)
        if random.random() < 0.6:
            long_run = "within" not in keys and not keys["objective"].keys() & {"discount", "until"}
            keys["risk"] = random.choice([0.05, 0.3, *[{"rate": 0.02}] * long_run])
    (folder / "problem.json").write_text(json.dumps(keys))
    return plant, keys

"""The arrays of an automaton, against the semantics of LTL on words that end in a loop."""

import random

import numpy as np
import pytest
import sdes_gym
from plants import scripted

LABELS = "a", "b", "c"


def draw_formula(draws, depth):
    if not depth:
        return draws.choice(LABELS)
    operator = draws.choice(["!", "X", "F", "G", "F", "G", "&", "|", "U", "R"])
    return operator, *(draw_formula(draws, draws.randrange(depth // 2, depth)) for _ in range(1 + (operator in "&|UR")))


def text(formula):
    if isinstance(formula, str):
        return formula
    operator, *parts = formula[0], *(f"({text(part)})" for part in formula[1:])
    return f" {operator} ".join(parts) if len(parts) == 2 else f"{operator} {parts[0]}"


def truths(formula, word, after):
    """Evaluates a formula at each position of a word, of which `after` has the next positions."""
    if isinstance(formula, str):
        return word[:, LABELS.index(formula)]
    operator, *parts = formula[0], *(truths(part, word, after) for part in formula[1:])
    left, right = parts[0], parts[-1]
    if operator in "!X&|":
        return {"!": ~left, "X": left[after], "&": left & right, "|": left | right}[operator]
    holds = right
    for _ in word:
        later = holds[after]
        holds = {"F": right | later, "G": right & later, "U": right | left & later, "R": right & (left | later)}[
            operator
        ]
    return holds


def committed(task, state):
    while state >= 0:
        yield int(state)
        state = task.commit[state]


def accepts(task, columns, after):
    """Looks for a cycle through an accepting state, under any timing of the commits."""

    def beyond(node):
        found, waiting = set(), [node]
        for state, position in waiting:
            new = {(int(task.next[q, columns[position]]), after[position]) for q in committed(task, state)} - found
            found |= new
            waiting += new
        return found

    return any(task.accepting[node[0]] and node in beyond(node) for node in beyond((task.start, 0)))


def follow_progress(task):
    """Returns the loop that always takes a letter that makes progress, and checks its distances."""
    state, places, columns = task.start, {}, []
    while state not in places:
        places[state], left = len(columns), task.distance[state]
        columns.append(int(task.progress[state].argmax()))
        options = [int(task.next[q, columns[-1]]) for q in committed(task, state)]
        if left == 1:
            state = next(q for q in options if task.accepting[q] and not task.lost[q])
        else:
            state = next(q for q in options if task.distance[q] == max(left - 1, 0))
    return columns, [*range(1, len(columns)), places[state]]


@pytest.mark.parametrize("exclusive", [False, True])
@pytest.mark.parametrize("k", ["inf", 2])
def test_the_arrays_mean_the_formula(exclusive, k):
    draws, seen = random.Random(0), set()
    for _ in range(100):
        formula = draw_formula(draws, 4)
        task = sdes_gym.automaton(text(formula), exclusive=exclusive, k=k, propositions=LABELS)
        assert (task.lose == task.lost[task.next]).all()
        assert (task.progress.any(axis=1) == ~(task.won | task.lost)).all()
        if not task.lost[task.start]:
            columns, after = follow_progress(task)
            assert truths(formula, task.letters[columns], after)[0], task
        for _ in range(12):
            columns = draws.choices(range(len(task.letters)), k=draws.randint(1, 6))
            after = [*range(1, len(columns)), draws.randrange(len(columns))]
            holds, accepted = truths(formula, task.letters[columns], after)[0], accepts(task, columns, after)
            assert accepted == holds if k == "inf" else accepted <= holds, (task, columns, after)
            state = task.start
            for column in columns:
                state = task.next[state, column]
            assert task.won[state] <= accepted <= (not task.lost[state]), (task, columns, after)
            seen.add((accepted, task.won[state], task.lost[state], task.commit.max() >= 0))
    assert len(seen) == (8 if k == "inf" else 4)


def test_twelve_labels_that_exclude_each_other_give_thirteen_columns():
    formula = "F ((a | c | j) & F b) & F (c & F d) & F k & (!(e | f | g | h | i) U l)"
    task = sdes_gym.automaton(formula, exclusive=True)
    assert (task.labels, task.next.shape[1], task.distance[task.start]) == (tuple("abcdefghijkl"), 13, 5)
    assert [task.labels[i - 1] for i in np.flatnonzero(task.progress[task.start])] == ["c", "k", "l"]
    assert [task.labels[i - 1] for i in np.flatnonzero(task.lose[task.start])] == [*"efghi"]


def test_its_states_are_those_that_a_wrapper_observes():
    words, spec = ["-", "b", "ab", "-", "a", "-", "-", "-"], "GF b & GF a"
    env, task = scripted(spec, " ".join(words), k=2), sdes_gym.automaton(spec, k=2)
    shown, state = [env.reset()[0]["monitor"], *(env.step(0)[0]["monitor"] for _ in range(5))], task.start
    assert [state := task.next[state, task.column(set(word))] for word in words[:6]] == shown
    assert state == len(task.next) - 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sdes_gym.automaton("F (a"), "never closed"),
        (lambda: sdes_gym.automaton(None), "must be a formula"),
        (lambda: sdes_gym.automaton("F a", k=-3), "k must be"),
        (lambda: sdes_gym.automaton("F a", propositions=["b"]), "'a' is not among"),
        (lambda: sdes_gym.automaton("F a", propositions=["a", "a"]), "must all differ"),
        (lambda: sdes_gym.automaton("F a", propositions="ab"), "list of names"),
        (lambda: sdes_gym.automaton(" | ".join(f"p{i}" for i in range(70))), "exclusive=True"),
        (lambda: sdes_gym.automaton("F p0", propositions=[f"p{i}" for i in range(70)]), "exclusive=True"),
        (lambda: sdes_gym.automaton("a U b", exclusive=True).column({"a", "b"}), "at most one label"),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises((TypeError, sdes_gym.SdesError), match=message):
        call()

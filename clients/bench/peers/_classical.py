"""Plants of classical supervisory control, as automata that are written to .gen files."""

import json
import random
from dataclasses import dataclass, field
from pathlib import Path

Step = tuple[int, str, int]


@dataclass(frozen=True)
class Automaton:
    """A deterministic automaton that starts in state 0."""

    steps: list[Step]
    marked: tuple[int, ...] = (0,)
    blocked: tuple[str, ...] = ()  # events of its alphabet that may have no step

    def alphabet(self) -> list[str]:
        """Return its events, sorted."""
        return sorted({*self.blocked, *(event for _, event, _ in self.steps)})

    def text(self) -> str:
        """Return it in libFAUDES's format."""
        states = {0, *self.marked} | {state for source, _, target in self.steps for state in (source, target)}
        sections = {
            "Alphabet": [f'"{event}" +C+' if is_controllable(event) else f'"{event}"' for event in self.alphabet()],
            "States": [f'"s{state}"' for state in sorted(states)],
            "TransRel": [f'"s{source}" "{event}" "s{target}"' for source, event, target in self.steps],
            "InitStates": ['"s0"'],
            "MarkedStates": [f'"s{state}"' for state in self.marked],
        }
        body = ("\n".join([f"<{tag}>", *lines, f"</{tag}>"]) for tag, lines in sections.items())
        return "\n".join(['<Generator> "part"', *body, "</Generator>\n"])


@dataclass(frozen=True)
class Problem:
    """The components of a plant, and the requirements on them."""

    plant: list[Automaton] = field(default_factory=list)
    requirements: list[Automaton] = field(default_factory=list)

    def write(self, folder: Path) -> Path:
        """Write the automata and a problem file that asks for a nonblocking supervisor, and return that file."""
        content: dict[str, object] = {"nonblocking": True}
        for key, automata in (("plant", self.plant), ("requirements", self.requirements)):
            names = [f"{key}{number}.gen" for number in range(len(automata))]
            for name, automaton in zip(names, automata, strict=True):
                (folder / name).write_text(automaton.text())
            content |= {key: names} if names else {}
        (folder / "problem.json").write_text(json.dumps(content))
        return folder / "problem.json"


def is_controllable(event: str) -> bool:
    """Follow the convention of the TCT tool, in which the odd events are the controllable ones."""
    return event[-1] in "13579"


def star(*jobs: tuple[str, str]) -> Automaton:
    """Return an automaton that does one job at a time. Each has an event that starts it and one that ends it."""
    steps: list[Step] = []
    for busy, (start, end) in enumerate(jobs, 1):
        steps += [(0, start, busy), (busy, end, 0)]
    return Automaton(steps)


def transfer_line(stages: int) -> Problem:
    """Return Wonham's transfer line, several times in series: two machines, and a test that may send a part back."""
    problem = Problem()
    for stage in range(stages):
        load, finish, take, deliver, test, accept, reject = (f"l{stage}_{n}" for n in (1, 2, 3, 4, 5, 6, 8))
        tester = Automaton([(0, test, 1), (1, accept, 0), (1, reject, 0)])
        problem.plant.extend([star((load, finish)), star((take, deliver)), tester])
        filling = [(held, event, held + 1) for held in range(3) for event in (finish, reject)]
        buffer = Automaton(filling + [(held + 1, take, held) for held in range(3)])
        problem.requirements.extend([buffer, star((deliver, test))])
        if stage > 0:
            problem.requirements.append(star((f"l{stage - 1}_6", load)))
    return problem


def cluster_tool(robots: int) -> Problem:
    """Return a row of robots, each with a chamber, which pass wafers to the end of the row and back."""
    problem = Problem()
    for robot in range(robots):
        fetch, load, recall, give_back, unload, pass_on, start, finish = (f"r{robot}_{n}" for n in range(1, 9))
        last = robot == robots - 1
        onward = [(unload, give_back)] if last else [(recall, give_back), (unload, pass_on)]
        problem.plant.extend([star((fetch, load), *onward), star((start, finish))])
        problem.requirements.append(star((load, start), (finish, unload)))
        if not last:
            problem.requirements.append(star((pass_on, f"r{robot + 1}_1"), (f"r{robot + 1}_4", recall)))
    return problem


def philosophers(seats: int) -> Problem:
    """Return the dining philosophers, who may take either fork first."""
    problem = Problem()
    for seat in range(seats):
        left, put_down, right = (f"p{seat}_{n}" for n in (1, 2, 3))
        neighbour = f"p{(seat + 1) % seats}"
        philosopher = Automaton([(0, left, 1), (1, right, 3), (0, right, 2), (2, left, 3), (3, put_down, 0)])
        problem.plant.extend([philosopher, star((right, put_down), (f"{neighbour}_1", f"{neighbour}_2"))])
    return problem


def machines(count: int, most: int | None = None) -> Problem:
    """Return separate machines, of which only so many may run at once."""
    jobs = [(f"m{machine}_1", f"m{machine}_2") for machine in range(count)]
    steps: list[Step] = []
    for running in range(most or 0):
        for start, end in jobs:
            steps += [(running, start, running + 1), (running + 1, end, running)]
    return Problem([star(job) for job in jobs], [Automaton(steps)] if most else [])


def factory() -> Problem:
    """Return the flexible manufacturing system of de Queiroz, Cury and Wonham, with their numbers for its events."""

    def jobs(*pairs: tuple[int, int]) -> Automaton:
        return star(*((f"e{start}", f"e{end}") for start, end in pairs))

    def listed(*steps: tuple[int, int, int]) -> Automaton:
        return Automaton([(source, f"e{event}", target) for source, event, target in steps])

    simple_machines = [jobs((start, start + 1)) for start in (11, 21, 41, 81)]
    lathe, conveyor = jobs((51, 52), (53, 54)), jobs((71, 72), (73, 74))
    robot = jobs((31, 32), (33, 34), (35, 36), (37, 38), (39, 30))
    assembly = listed((0, 61, 1), (1, 63, 2), (2, 64, 0), (1, 65, 3), (3, 66, 0))
    one_way = [jobs(pair) for pair in ((12, 31), (22, 33), (36, 61), (38, 63))]
    two_way = [jobs((32, 41), (42, 35)), jobs((30, 71), (74, 65)), jobs((72, 81), (82, 73))]
    at_lathe = listed((0, 34, 1), (1, 51, 0), (1, 53, 0), (0, 52, 2), (2, 37, 0), (0, 54, 3), (3, 39, 0))
    return Problem([*simple_machines, lathe, conveyor, robot, assembly], [*one_way, *two_way, at_lathe])


def random_problem(rng: random.Random) -> Problem:
    """Return a few small automata that share some events."""

    def automaton(events: list[str], density: float) -> Automaton:
        states = range(rng.randint(2, 4))
        alphabet = rng.sample(events, rng.randint(2, min(5, len(events))))
        steps = [(s, event, rng.choice(states)) for s in states for event in alphabet if rng.random() < density]
        return Automaton(steps, tuple(s for s in states if rng.random() < 0.6), tuple(alphabet))

    plant = [automaton([f"e{n}" for n in (1, 2, 3, 4, 5, 7, 9)], 0.6) for _ in range(rng.randint(1, 3))]
    events = sorted({event for component in plant for event in component.alphabet()})
    return Problem(plant, [automaton(events, 0.85) for _ in range(rng.randint(0, 2))])

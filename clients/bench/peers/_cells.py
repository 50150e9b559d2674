"""A line of unreliable machines with one repair crew, as a ctmc for sdes and in two forms for Storm.

With two machines it is the bundled cell. sdes must find the safe commands itself; Storm's models allow no others.
"""

from dataclasses import dataclass

COMMAND = 3600
# By machine: the rates of finishing and failing at each of its speeds, and that of its repair.
MACHINES = [([(20, 0.1), (40, 3)], 2), ([(30, 0.3)], 1.5), ([(25, 0.2)], 2.5)]


@dataclass(frozen=True)
class Event:
    """One guarded move. A command also says where it is safe."""

    name: str
    guard: str
    rate: float
    update: str
    safe: str | None = None


@dataclass(frozen=True)
class Cell:
    """Some machines, with a buffer of one size between each two. A machine is idle, down, in repair or at a speed."""

    machines: int
    size: int

    def events(self) -> list[Event]:
        """List the commands and the events that no supervisor controls."""
        events = []
        for i, (speeds, repair) in enumerate(MACHINES[: self.machines]):
            m, last = f"m{i}", i == self.machines - 1
            fed, take = (f" & b{i - 1}>0", f" & (b{i - 1}'=b{i - 1}-1)") if i > 0 else ("", "")
            room, put = ("true", "") if last else (f"b{i}<{self.size}", f" & (b{i}'=min(b{i}+1,{self.size + 1}))")
            for state, (finish, fail) in enumerate(speeds, start=3):
                events.append(Event(f"start{i}_{state}", f"{m}=0{fed}", COMMAND, f"({m}'={state}){take}", room))
                events.append(Event(f"finish{i}", f"{m}={state}", finish, f"({m}'=0){put}"))
                events.append(Event(f"fail{i}", f"{m}={state}", fail, f"({m}'=1)"))
            crew = " & ".join(f"m{other}!=2" for other in range(self.machines))
            events.append(Event(f"repair{i}", f"{m}=1", COMMAND, f"({m}'=2)", crew))
            events.append(Event(f"fixed{i}", f"{m}=2", repair, f"({m}'=0)"))
        return events

    def model(self, kind: str, lines: list[str]) -> str:
        """Put commands into a model that earns the last machine's output."""
        last = self.machines - 1
        variables = [f"m{i} : [0..{2 + len(MACHINES[i][0])}];" for i in range(self.machines)]
        variables += [f"b{i} : [0..{self.size + 1}];" for i in range(last)]
        reward = f'rewards "parts" m{last}=3 : {MACHINES[last][0][0][0]}; endrewards'
        return "\n".join([kind, "module cell", *variables, *lines, "endmodule", reward, ""])

    def ctmc(self) -> str:
        """Return the plant for sdes, with the label "bad"."""
        crews = "+".join(f"(m{i}=2?1:0)" for i in range(self.machines))
        bad = " | ".join([f"{crews}>1"] + [f"b{i}>{self.size}" for i in range(self.machines - 1)])
        lines = [f"[{e.name}] {e.guard} -> {e.rate} : {e.update};" for e in self.events()]
        return self.model("ctmc", lines) + f'label "bad" = {bad};\n'

    def uniformised(self) -> str:
        """Return an MDP whose steps all take one time, so that its average per step is that per hour."""
        forced = [e for e in self.events() if e.safe is None]
        rate = COMMAND + sum(max(sum(speed) for speed in speeds) for speeds, _ in MACHINES[: self.machines])
        lines = []
        for command in [None] + [e for e in self.events() if e.safe]:
            shares = [(f"({e.guard} ? {e.rate}/{rate} : 0)", e.update) for e in forced + ([command] if command else [])]
            branches = " + ".join(f"{share} : {update}" for share, update in shares)
            guard = f"{command.guard} & {command.safe}" if command else "true"
            lines.append(f"[] {guard} -> {branches} + 1-{'-'.join(share for share, _ in shares)} : true;")
        return self.model("mdp", lines)

    def automaton(self) -> str:
        """Return a Markov automaton, which first picks a command or none, and then waits for an event."""
        commands = [e for e in self.events() if e.safe]
        lines = [f"pick : [-1..{len(commands)}] init -1;", "[] pick=-1 -> (pick'=0);"]
        for pick, e in enumerate(commands, start=1):
            lines.append(f"[] pick=-1 & {e.guard} & {e.safe} -> (pick'={pick});")
            lines.append(f"<> pick={pick} -> {e.rate} : {e.update} & (pick'=-1);")
        lines += [f"<> pick>=0 & {e.guard} -> {e.rate} : {e.update} & (pick'=-1);" for e in self.events() if not e.safe]
        return self.model("ma", lines)

"""A busy plant that seldom switches its regime, beside Storm. Each answer is checked against its closed form.

Each tool runs in a fresh process, from the model's file to the answer. Needs SDES_BIN.
"""

from _harness import agree, answer, heading, options, row, scratch_folder
from storm import storm

# The counter x keeps the plant busy, and r alone decides each answer. Only with `ends` can r leave 0 and 1.
MODEL = """
mdp
const int N; const double e; const bool choices; const bool ends;
formula end = ends ? e : 0;
formula usual = r=0 ? e : 3*e;
formula eager = r=0 ? 2*e : 3*e;
module plant
  r : [0..3];
  x : [0..N-1];
  [a] r<2 -> usual : (r'=1-r) + end : (r'=3-r) + (1-usual-end)/3 : (x'=mod(2*x+1,N))
    + (1-usual-end)/3 : (x'=mod(3*x+7,N)) + (1-usual-end)/3 : (x'=mod(x+1,N));
  [b] r<2 & choices -> eager : (r'=1-r) + end : (r'=3-r)
    + (1-eager-end)/2 : (x'=mod(5*x+2,N)) + (1-eager-end)/2 : (x'=mod(x+3,N));
  [c] r>1 -> true;
endmodule
rewards "on" r=1 : 1; endrewards
"""
RATES = (1e-2, 1e-6, 1e-9)
# A query, its constants, and its value at a rate.
CASES = [
    ("Rmax=? [ LRA ]", "choices=false,ends=false", lambda _: 1 / 4),
    ("Rmax=? [ LRA ]", "choices=true,ends=false", lambda _: 2 / 5),
    ("Pmax=? [ F r=2 ]", "choices=false,ends=true", lambda _: 1 / 5),
    ("Pmax=? [ F r=2 ]", "choices=true,ends=true", lambda _: 1 / 3),
    ("Rmax=? [ F r>1 ]", "choices=true,ends=true", lambda rate: 1 / (3 * rate)),
]


def main() -> None:
    """Run the comparison."""
    arguments = options(
        __doc__, size=(20011, "values of the counter"), seconds=(20, "of CPU time, after which Storm is stopped")
    )
    rates = " | ".join(f"sdes, e={rate:g}" for rate in RATES)
    heading("query | choices", f"{rates} | Storm, e={RATES[1]:g} | its relative error")
    with scratch_folder() as scratch:
        model = scratch / "regimes.prism"
        model.write_text(MODEL)
        for query, switches, value in CASES:
            cells, constants = [], {rate: f"N={arguments.size},e={rate},{switches}" for rate in RATES}
            for rate in RATES:
                ours = answer(model, "--query", query, "--const", constants[rate])
                agree(f"{query}, {constants[rate]}", ours.result["value"], value(rate), 1e-9)
                cells.append(f"{ours.cpu_seconds:.1f}")
            theirs = storm(model, constants[RATES[1]], query, arguments.seconds)
            if theirs.result:
                cells += [f"{theirs.cpu_seconds:.1f}", f"{abs(theirs.result['value'] / value(RATES[1]) - 1):.0e}"]
            else:
                cells += [f"over {arguments.seconds}", ""]
            row(f"`{query}`", "yes" if "choices=true" in switches else "no", *cells)


if __name__ == "__main__":
    main()

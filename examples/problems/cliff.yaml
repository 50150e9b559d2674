description: Walk round a cliff in the fewest steps. One move in ten slides sideways, and a fall costs 20 steps.
grid:
  map:
    - "............"
    - "............"
    - "............"
    - "SCCCCCCCCCCG"
  legend: {C: cliff, G: goal}
  slip: 0.1
  final: [cliff, goal]
spec: '!cliff U goal'
k: inf
objective: {minimise: steps, until: won, violation: 20}
risk: 0.02

description: Earn the most from a turbine that wears, with at most one broken blade in 500 steps.
plant: turbine.prism
spec: G !broken
objective: {maximise: profit}
risk: {rate: 0.002}

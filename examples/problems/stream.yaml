description: Play a video for 40 steps at the least cost, and run dry in at most 4% of the episodes.
plant: stream.prism
spec: G !dry
within: 40
risk: 0.04
objective: {minimise: cost}

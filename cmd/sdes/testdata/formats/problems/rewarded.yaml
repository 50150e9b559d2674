plant: ice.prism
spec: G !hole
objective: {minimise: fuel, discount: 0.9}

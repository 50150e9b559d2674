plant: ice.prism
spec: G !hole & F goal
k: 6

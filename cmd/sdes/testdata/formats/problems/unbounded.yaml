plant: ice.prism
spec: FG goal & G !hole
k: inf

description: Catch the most in 20 seasons, with a risk of at most 1% that the stock collapses.
plant: fishery.prism
spec: G !collapsed
within: 20
objective: {maximise: catch}
risk: 0.01

description: Gymnasium's FrozenLake8x8-v1 with its time limit. The safe way is too slow now, so the best policy watches the clock.
plant: frozen-lake-8x8.prism
spec: '!hole U goal'
within: 200

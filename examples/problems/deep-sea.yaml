description: >-
  Dive to the treasure in the far corner. Which of two strokes swims towards it differs from square to square,
  and only two strokes may be lost.
plant: deep-sea.prism
spec: F treasure
k: inf

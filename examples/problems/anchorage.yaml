description: >-
  A boat must come to stay in calm water for ever. It drifts out of the open patch sooner or later.
  Only the cove holds it, and that lies behind the rocks.
grid:
  map:
    - "S...R...."
    - ".cc...R.."
    - ".cc.R...."
    - "....###.."
    - "R...#c..R"
    - "...R###.."
  legend: {c: calm, R: rock}
  slip: 0.2
  final: [rock]
spec: FG calm & G !rock
k: inf

description: Visit three far checkpoints for ever. Any move can slide, so one careless square on the round loses some day.
grid:
  map:
    - "SH............a"
    - "..............."
    - "...H..H....H..."
    - "...H......H...."
    - "...H..H....H..."
    - "..............."
    - "..H............"
    - "..H............"
    - "..............."
    - "..............."
    - "...........H..."
    - "............HH."
    - ".H............."
    - "..............."
    - "c.............b"
  legend: {H: hole}
  slip: 0.2
  final: [hole]
spec: GF a & GF b & GF c & G !hole
k: inf

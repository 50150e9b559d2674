description: Fetch the key from the far room, and bring it to the chest in time. One move of three slides sideways.
grid:
  map:
    - "S....#....C"
    - ".....#....."
    - "..........."
    - ".....#....."
    - ".....#....."
    - "#.####....."
    - ".....###.##"
    - ".....#....."
    - ".....#....."
    - "..........."
    - ".....#....K"
  legend: {K: key, C: chest}
  slip: 1/3
spec: F (key & F chest)
within: 60

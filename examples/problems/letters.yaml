description: Reach three letters in order on a slippery torus, and keep off another letter on the way to each.
grid:
  map:
    - "S..bka."
    - "....j.."
    - "egleh.d"
    - "cc....."
    - "fa.kb.."
    - "ild...."
    - "f.gh.ij"
  slip: 0.2
  wrap: true
spec: '!a U (b & (!c U (d & (!e U f))))'
within: 20

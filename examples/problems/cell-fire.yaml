description: The cell with a small risk of fire, which grows with the first machine's speed. One fire in a million hours is allowed.
plant: cell.prism
constants: {fastFailures: 0.3, hazard: 1}
controllable: [slow1, fast1, repair1, start2, repair2]
spec: G !overflow & G !twocrews & G !fire
objective: {maximise: parts, per: time}
risk: {rate: 1e-6}

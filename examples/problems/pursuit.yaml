description: A mouse must fetch the cheese and come home. The cat's moves are uncontrollable, and mostly lead towards the mouse.
plant: pursuit.prism
uncontrollable: [prowl]
spec: '!caught U (cheese & (!caught U home))'
k: inf

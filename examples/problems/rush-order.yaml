description: >-
  Ship eight parts within 38 events from a press that wears, through a small buffer.
  Service costs time, and so does a packer that waits.
plant: rush-order.prism
uncontrollable: [finish, ship, jam]
spec: '!(overflow | wrecked) U filled'
within: 38

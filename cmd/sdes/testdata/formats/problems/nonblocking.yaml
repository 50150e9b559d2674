nonblocking: true
initial: idle
uncontrollable: [finish]
states:
  idle: {labels: [marked], events: {start: busy, jam: stuck}}
  busy: {events: {finish: idle}}
  stuck: {events: {jam: stuck}}

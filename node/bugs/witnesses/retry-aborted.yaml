# Clients hear nothing from n4 while their transactions commit, and retry once it has forgotten them.
# flags: --time 4s --timeout 100ms --survive 0
# breaks: outcome
version: 1
steps:
  - repeat:
      steps:
        - {after: 100ms, fault: partition, shape: clients, nodes: [n4, n5], reset: true, for: 20ms}

# RMs restart between a transaction's two joins, and lose the no vote that came with the first.
# flags: --time 3s --timeout 400ms --survive 0 --no-votes 0.5
# breaks: validity
version: 1
steps:
  - repeat:
      steps:
        - {after: 250ms, fault: kill, nodes: [n4, n5], count: 1, for: 10ms}

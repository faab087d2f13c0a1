# Closes at n4 are slow, so stragglers arrive while they are under way.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: consistency
version: 1
steps:
  - overlap:
      - {fault: hold, types: commit, nodes: n4, direction: in, for: 500ms}

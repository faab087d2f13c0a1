# Commit reaches the RMs at different times.
# flags: --time 2s --timeout 150ms --survive 0 --workload bank
# breaks: bank-total
version: 1
steps:
  - overlap:
      - {fault: reorder, types: commit, delay: 200ms, for: 2s}

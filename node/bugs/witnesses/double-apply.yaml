# Every Commit arrives twice.
# flags: --time 2s --timeout 150ms --survive 0 --workload bank
# breaks: bank-ledger
version: 1
steps:
  - overlap:
      - {fault: duplicate, types: commit, delay: 200ms, for: 1500ms}

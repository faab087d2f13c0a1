# No faults but the degraded phase's.
version: 1
steps: []

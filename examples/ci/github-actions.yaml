# A hunt in four shards. Copy this to .github/workflows in a clone of splitvote.
name: hunt
on: workflow_dispatch
permissions:
  contents: read
jobs:
  shard:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - run: make build
      - run: bin/splitvote hunt --shard ${{ matrix.shard }}/4 --seed ${{ github.run_number }}000000 --budget 10m --out shard
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: shard-${{ matrix.shard }}
          path: shard
  merge:
    needs: shard
    if: always()
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: hunt
      - run: make build && bin/splitvote merge hunt/shard-* --out hunt
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: hunt
          path: hunt

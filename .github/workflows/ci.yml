name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      # .ci/install-tools uses Debian's packages.
      image: rust:1.95-bookworm
      # The tests make a network namespace, ask for real-time priority, and leave orphans for init to collect.
      options: --init --cap-add SYS_ADMIN --cap-add NET_ADMIN --cap-add SYS_NICE
    steps:
      - uses: actions/checkout@v6
        with:
          # .ci/semver reads the latest release from the history.
          fetch-depth: 0
          persist-credentials: false
      - name: Let git use a folder that the runner's user owns
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Install micromamba, which gets SOFA and actionlint
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - name: Keep the built tools and the release's interface
        uses: actions/cache@v5
        with:
          path: ~/.cache/bipneu
          key: tools-${{ hashFiles('.ci/install-tools', '.ci/semver', '.github/workflows/ci.yml') }}
      - run: .ci/run --all

# Builds the addons on each platform, packs them into one tarball, and tries that on each platform and each Node.
# For a tag, the tarball is then attached to a draft release. Nothing is published to npm.
name: release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64-gnu, runner: ubuntu-24.04, triple: x86_64-unknown-linux-gnu }
          - { platform: linux-arm64-gnu, runner: ubuntu-24.04, triple: aarch64-unknown-linux-gnu }
          - { platform: linux-x64-musl, runner: ubuntu-24.04, triple: x86_64-unknown-linux-musl }
          - { platform: linux-arm64-musl, runner: ubuntu-24.04, triple: aarch64-unknown-linux-musl }
          - { platform: darwin-x64, runner: macos-15-intel, triple: x86_64-apple-darwin }
          - { platform: darwin-arm64, runner: macos-15, triple: aarch64-apple-darwin }
          - { platform: win32-x64-msvc, runner: windows-2025, triple: x86_64-pc-windows-msvc }
          - { platform: win32-arm64-msvc, runner: windows-11-arm, triple: aarch64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: rustup toolchain install 1.95.0 --profile minimal --target ${{ matrix.triple }} && rustup default 1.95.0
      - if: runner.os == 'Linux'
        uses: mlugg/setup-zig@v2
        with:
          version: 0.15.2
      - if: runner.os == 'Linux'
        run: pipx install cargo-zigbuild==0.24.1
      - run: npm ci --ignore-scripts
      # Not in bash, whose Perl cannot configure OpenSSL on Windows.
      - run: node scripts/build/cross.js ${{ matrix.platform }}
        shell: pwsh
      - uses: actions/upload-artifact@v4
        with:
          name: addons-${{ matrix.platform }}
          path: native/*.node
          if-no-files-found: error

  pack:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: node scripts/setup.js && npm run build:flink
      - uses: actions/download-artifact@v5
        with:
          pattern: addons-*
          merge-multiple: true
          path: native
      # With its scripts, it would replace this platform's addons by builds for this machine's glibc.
      - run: npm pack --ignore-scripts
      - run: npx publint --strict tailrace-*.tgz && npx attw tailrace-*.tgz
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: tailrace-*.tgz
          if-no-files-found: error

  test:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025, windows-11-arm]
        node: [20, 22, 24]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          package-manager-cache: false
      - uses: actions/download-artifact@v5
        with:
          name: tarball
      - run: npm run test:package -- tailrace-*.tgz
      - name: The same on musl
        if: runner.os == 'Linux'
        run: >
          docker run --rm --volume "$PWD:/checkout" --workdir /checkout node:${{ matrix.node }}-alpine
          npm run test:package -- tailrace-*.tgz

  release:
    needs: test
    if: github.ref_type == 'tag'
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: tarball
      - run: gh release create "$GITHUB_REF_NAME" tailrace-*.tgz --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}

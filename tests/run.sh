#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test. Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/../pipelines/setup.sh"
cd "$MDC_ROOT"

# The peers that tests talk to, SRTP, and the tools of the test in network namespaces.
install_packages "${MDC_PACKAGES[@]}" gstreamer1.0-plugins-bad ffmpeg libbcg729-dev baresip-core iproute2 nftables
need_cargo

# The trainers need the feature, and one build serves them and the tests.
cargo build --locked --features internals
cargo test --locked --features internals --no-fail-fast "$@"

if (($# == 0)); then
    mkdir -p "$MDC_TARGET/debug/plugin"
    ln -sf "$MDC_TARGET"/debug/libgstmdc.so "$MDC_TARGET/debug/plugin"
    MDC_PLUGIN_DIR=$MDC_TARGET/debug/plugin tools/check.sh
fi

# shellcheck shell=bash
# What the scripts that run Python share. Source it, then call `use_python`.

# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../pipelines/setup.sh"

# The peers, the speech that is scored by default, and the bindings that live calls use.
MDC_QUALITY_PACKAGES=(
    gstreamer1.0-plugins-bad pocketsphinx-testdata codec2-examples python3-gi gir1.2-gstreamer-1.0
)
# The files in tools/ that list the Python packages which are needed.
MDC_REQUIREMENTS=(requirements.txt)

wants_help() {
    [[ " $* " == *" --help "* || " $* " == *" -h "* ]]
}

need_chromium() {
    MDC_QUALITY_PACKAGES+=(chromium)
    MDC_REQUIREMENTS+=(requirements-peers.txt)
}

# need_opus_peer ARGUMENT...: builds libopus as a peer, unless MDC_OPUS_PEER names the program.
need_opus_peer() {
    if [[ -z ${MDC_OPUS_PEER:-} ]] && ! wants_help "$@"; then
        install_packages "${MDC_PACKAGES[@]}"
        need_cargo
        cargo build --release --example opus_peer --manifest-path "$MDC_ROOT/Cargo.toml" --target-dir "$MDC_TARGET" ||
            die "the build failed"
        export MDC_OPUS_PEER=$MDC_TARGET/release/examples/opus_peer
    fi
}

# run_quality MODULE ARGUMENT...: installs what is missing, builds the plugin, and becomes that command.
run_quality() {
    use_python
    if ! wants_help "$@"; then
        install_packages "${MDC_QUALITY_PACKAGES[@]}"
        use_plugin
    fi
    PYTHONPATH=$MDC_ROOT/tools exec "$MDC_PYTHON" -m "$@"
}

# Sets MDC_PYTHON to an interpreter that has the packages of MDC_REQUIREMENTS: the system's if it
# does, or else that of a virtual environment in Cargo's target folder.
use_python() {
    local requirements=("${MDC_REQUIREMENTS[@]/#/$MDC_ROOT/tools/}") environment=$MDC_TARGET/venv modules
    local has='import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))'
    mapfile -t modules < <(grep -ho '^[a-z]\+' "${requirements[@]}")
    for MDC_PYTHON in python3 "$environment/bin/python"; do
        ! "$MDC_PYTHON" -c "$has" "${modules[@]}" 2>/dev/null || return 0
    done
    install_packages python3-venv python3-dev gcc libc6-dev
    echo "Installing Python packages into $environment: ${modules[*]}" >&2
    python3 -m venv "$environment" || die "could not make a virtual environment"
    "$MDC_PYTHON" -m pip install -q "${requirements[@]/#/--requirement=}" >&2 ||
        die "could not install ${requirements[*]}"
}

# shellcheck shell=bash
# What the scripts that run Python share. Source it, then call `use_python`.

# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../pipelines/setup.sh"

# The peers, and the speech that is scored by default.
MDC_QUALITY_PACKAGES=(gstreamer1.0-plugins-bad pocketsphinx-testdata codec2-examples)

# run_quality MODULE ARGUMENT...: installs what is missing, builds the plugin, and becomes that command.
run_quality() {
    use_python
    if [[ " $* " != *" --help "* && " $* " != *" -h "* ]]; then
        install_packages "${MDC_QUALITY_PACKAGES[@]}"
        use_plugin
    fi
    PYTHONPATH=$MDC_ROOT/tools exec "$MDC_PYTHON" -m "$@"
}

# Sets MDC_PYTHON to an interpreter that has the packages of requirements.txt: the system's if it
# does, or else that of a virtual environment in Cargo's target folder.
use_python() {
    local requirements=$MDC_ROOT/tools/requirements.txt environment=$MDC_TARGET/venv modules
    local has='import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))'
    mapfile -t modules < <(grep -o '^[a-z]\+' "$requirements")
    for MDC_PYTHON in python3 "$environment/bin/python"; do
        ! "$MDC_PYTHON" -c "$has" "${modules[@]}" 2>/dev/null || return 0
    done
    install_packages python3-venv python3-dev gcc libc6-dev
    echo "Installing Python packages into $environment: ${modules[*]}" >&2
    python3 -m venv "$environment" || die "could not make a virtual environment"
    "$MDC_PYTHON" -m pip install -q -r "$requirements" >&2 || die "could not install $requirements"
}

# shellcheck shell=bash
# What the scripts of this project share. Source it, then call `use_plugin`.

MDC_ROOT=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
MDC_TARGET=$(readlink -m "${CARGO_TARGET_DIR:-$MDC_ROOT/target}")
MDC_SPEECH=/usr/share/asterisk/sounds/en_US_f_Allison/demo-abouttotry.wav

# Debian's names for what it takes to build the plugin and to run pipelines with it.
MDC_PACKAGES=(
    gcc libc6-dev cmake make pkg-config libgstreamer1.0-dev libgstreamer-plugins-base1.0-dev
    gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good
    asterisk-core-sounds-en-wav
)

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# install_packages NAME...: installs those that are missing, or lists them where it cannot.
install_packages() {
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu, so nothing is installed. You need what they call: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$package" 2>/dev/null) == *?i\ * ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "Installing missing packages${as_root[*]:+ with sudo}: ${missing[*]}" >&2
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    # A source that fails to update may not be one that these packages come from.
    "${apt[@]}" update >&2 || true
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install: ${missing[*]}"
}

need_cargo() {
    command -v cargo >/dev/null || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    command -v cargo >/dev/null || die "Rust is not installed: see https://rustup.rs"
    command -v cmake >/dev/null || die "install CMake, which builds libopus"
    pkg-config --atleast-version=1.20 gstreamer-rtp-1.0 ||
        die "install pkg-config and the development files of GStreamer 1.20 or later and its base plugins"
}

# Makes the elements known to gst-launch-1.0. In a checkout it installs what is missing and builds
# the plugin, unless MDC_PLUGIN_DIR names a folder that holds one. Elsewhere it uses the installed one.
use_plugin() {
    if [[ -z ${MDC_PLUGIN_DIR:-} && -f $MDC_ROOT/Cargo.toml ]]; then
        install_packages "${MDC_PACKAGES[@]}"
        need_cargo
        cargo build --release --manifest-path "$MDC_ROOT/Cargo.toml" --target-dir "$MDC_TARGET" ||
            die "the build failed"
        # GStreamer would try to load every library under Cargo's own folder.
        MDC_PLUGIN_DIR=$MDC_TARGET/plugin
        mkdir -p "$MDC_PLUGIN_DIR"
        local library
        for library in "$MDC_TARGET"/release/libgstmdc.{so,dylib}; do
            [[ ! -e $library ]] || ln -sf "$library" "$MDC_PLUGIN_DIR"
        done
    fi
    if [[ -n ${MDC_PLUGIN_DIR:-} ]]; then
        GST_PLUGIN_PATH=$(readlink -m "$MDC_PLUGIN_DIR")${GST_PLUGIN_PATH:+:$GST_PLUGIN_PATH}
        export GST_PLUGIN_PATH
    fi
    command -v gst-launch-1.0 >/dev/null || die "install GStreamer's command-line tools"
    gst-inspect-1.0 mdcsplit >/dev/null 2>&1 || die "GStreamer does not find the mdc plugin"
}

# read_speech OUTPUT [FILE]: writes any file that GStreamer decodes as 8 kHz mono WAV.
read_speech() {
    local output=$1 input=${2:-$MDC_SPEECH} problem
    [[ -n ${2:-} || -e $input ]] || die "name an audio file, or install asterisk-core-sounds-en-wav"
    [[ -f $input && -r $input ]] || die "cannot read the file $input"
    [[ ! $input -ef $output ]] || die "$input would be overwritten: copy it elsewhere first"
    # Passed as descriptors, because gst-launch-1.0 gives quotes and other characters a meaning.
    problem=$(gst-launch-1.0 -q filesrc location=/dev/fd/3 ! decodebin ! audioconvert ! audioresample \
        ! audio/x-raw,format=S16LE,channels=1,rate=8000 ! wavenc ! filesink location=/dev/fd/4 \
        3<"$input" 4>"$output" 2>&1) || die "GStreamer decodes no audio from $input: ${problem%%$'\n'*}"
    (($(wc -c <"$output") > 400)) || die "$input holds too little audio"
}

# last_stat FIELD FILE: the field's value in the last statistics that `gst-launch-1.0 -m` printed.
last_stat() {
    sed -n "s/.* $1=([a-z0-9]*)\([0-9.]*\).*/\1/p" "$2" | tail -n 1
}

# is_property ARGUMENT: whether it has the form NAME=VALUE, and is no file's name.
is_property() {
    [[ $1 =~ ^[a-z-]+= && ! -e $1 ]]
}

# launch_with_stats ELEMENT...: becomes gst-launch-1.0, and prints a line when the pipeline has
# started and one for each message of statistics. Ctrl-C ends the stream in order.
launch_with_stats() {
    exec gst-launch-1.0 -e -m "$@" > >(
        trap '' INT
        sed -Enu 's/^New clock: .*/started/p; /x-mdc-[a-z]*-stats, /{s/.*-stats, //; s/, paths=.*//; s/\([a-z0-9]+\)//g; s/(\.[0-9]{3})[0-9]*/\1/g; p}'
    )
}

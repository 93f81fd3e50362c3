#!/usr/bin/env bash
# Checks that calls run outside the checkout, from each way to install the last commit.
# It puts the plugin nowhere but in a temporary folder.
# Usage: check.sh [meson] [deb] [cargo]
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/../pipelines/setup.sh"

(($#)) || set -- meson deb cargo
for way; do
    [[ $way =~ ^(meson|deb|cargo)$ ]] || die "the ways are meson, deb and cargo, not $way"
done
install_packages "${MDC_PACKAGES[@]}" git meson ninja-build
need_cargo

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$MDC_ROOT" "$work/clone"
git -C "$work/clone" checkout -q -B checked "$(git -C "$MDC_ROOT" rev-parse HEAD)"
# One target folder, so that the dependencies build once. It is not the checkout's, in which Cargo
# would later take the clone's library for that of the working tree.
export CARGO_TARGET_DIR=$MDC_TARGET/packaging
unset MDC_PLUGIN_DIR GST_PLUGIN_PATH GST_PLUGIN_PATH_1_0 GST_REGISTRY GST_REGISTRY_1_0

# call COMMAND...: runs a program that sends speech.wav, and checks what it recovered and wrote.
call() {
    local report
    report=$(MDC_OUTPUT_DIR=. "$@") || die "$way: the call failed"
    [[ $report =~ [1-9][0-9]*\ recovered ]] || die "$way: no frame was recovered: $report"
    (($(wc -c <protected.wav) * 10 > $(wc -c <speech.wav) * 9)) || die "$way: the audio is cut short"
    echo "$way: the call ran, with ${BASH_REMATCH[0]}"
}

# Sends a 6 kHz tone over UDP for a second. A narrowband call would lose it.
wideband_call() {
    local paths=127.0.0.1:$((20000 + RANDOM % 10000)) raw=audio/x-raw,format=S16LE,rate=16000,channels=1
    timeout 60 gst-launch-1.0 -q audiotestsrc freq=6000 volume=0.25 samplesperbuffer=320 num-buffers=50 ! "$raw" \
        ! mdcrtpsink paths="$paths" codec=opus \
        mdcrtpsrc paths="$paths" latency=500 keep-listening=false ! "$raw" ! filesink location=wideband.raw ||
        die "$way: the wideband call failed"
    # The tone's root mean square is 5,793.
    od -An -v -td2 -w2 wideband.raw | awk '{ sum += $1 * $1 } END { exit !(NR >= 15000 && sum > NR * 4000 ^ 2) }' ||
        die "$way: the wideband call lost its tone"
    echo "$way: the wideband call ran"
}

# finds FILE: checks that this is the plugin that GStreamer loads.
finds() {
    [[ $(gst-inspect-1.0 mdc | sed -n 's/^ *Filename *//p') -ef $1 ]] || die "$way: GStreamer does not load $1"
}

check_meson() {
    meson setup build ../clone --prefix="$PWD/any prefix" --libdir=lib
    meson install -C build --quiet
    finds "any prefix/lib/gstreamer-1.0/libgstmdc.so"
    call "any prefix/share/gst-plugin-mdc/pipelines/demo.sh" speech.wav
    wideband_call
    ninja -C build uninstall >/dev/null
    [[ -z $(find "$XDG_DATA_HOME" "any prefix" -name 'libgstmdc*' 2>/dev/null) ]] || die "uninstall leaves the plugin"
}

check_deb() {
    local package plugins
    package=$(../clone/packaging/build-deb.sh)
    apt-get install --simulate "$package" >/dev/null || die "deb: its dependencies cannot be met"
    dpkg-deb --extract "$package" root
    plugins=$PWD/root$(pkg-config --variable=pluginsdir gstreamer-1.0)
    export GST_PLUGIN_PATH=$plugins
    finds "$plugins/libgstmdc.so"
    call root/usr/share/gst-plugin-mdc/pipelines/demo.sh speech.wav
    wideband_call
}

check_cargo() {
    mkdir src
    cp ../clone/packaging/consumer.rs src/main.rs
    cp ../clone/Cargo.lock .
    cat >Cargo.toml <<MANIFEST
[package]
name = "consumer"
edition = "2024"

[dependencies]
gst-plugin-mdc = { git = "file://$work/clone", branch = "checked" }
$(grep '^gst = ' ../clone/Cargo.toml)

$(sed -n '/^\[profile.release\]/,/^$/p' ../clone/Cargo.toml)
MANIFEST
    call cargo run --release
}

for way; do
    mkdir "$work/$way"
    (
        cd "$work/$way"
        export XDG_DATA_HOME=$PWD/data XDG_CACHE_HOME=$PWD/cache
        read_speech speech.wav
        "check_$way"
    )
done

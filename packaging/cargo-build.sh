#!/bin/sh
# Builds the plugin for meson.build. Usage: cargo-build.sh CARGO SOURCE_DIR OUTPUT DEPFILE [CARGO_OPTION...]
set -eu
cargo=$1 source=$2 output=$3 depfile=$4
shift 4
target=${CARGO_TARGET_DIR:-$PWD/target}

"$cargo" build --release --locked --manifest-path "$source/Cargo.toml" --target-dir "$target" "$@"
cp "$target/release/${output##*/}" "$output"
# With Cargo's list of sources, `sudo meson install` finds nothing to do and needs no Rust of its own.
sed "s|^[^:]*:|$output:|" "$target/release/libgstmdc.d" >"$depfile"

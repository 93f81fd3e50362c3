#!/usr/bin/env bash
# Odd and even samples in separate packets. Try codec=adpcm interleave-factor=4.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=interleave "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

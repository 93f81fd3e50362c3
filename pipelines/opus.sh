#!/usr/bin/env bash
# Opus and copies of it. Try interleave-factor=3 bitrate=40000.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=opus "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

#!/usr/bin/env bash
# Sample interleaving, transformed so that one description gives the least error. Try codec=adpcm.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=transform "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

#!/usr/bin/env bash
# Exact G.711 and a lossy copy of it, within 64 kb/s. Try spread=3 burst=2.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=shadow "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

#!/usr/bin/env bash
# G.729 at half its rate, sent twice. Try loss=0.3.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=replicate "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

#!/usr/bin/env bash
# G.711 split by the polarity of its samples. Try spd-fill=pulse.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=spd "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

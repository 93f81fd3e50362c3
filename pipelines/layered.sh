#!/usr/bin/env bash
# G.729 with its most important parameters repeated, at 8 kb/s. Try interleave-factor=3 burst=2.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=layered "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

#!/usr/bin/env bash
# Plain G.723.1, with lost frames rebuilt ahead of the decoder. Try bitrate=5300.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate g7231enc "${sender[@]}" ! losssim "${network[@]}" ! vciitconceal "${receiver[@]}" ! g7231dec

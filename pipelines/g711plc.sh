#!/usr/bin/env bash
# Plain G.711 from any sender, with concealment at the receiver. Try concealment=extrapolate.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mulawenc ! rtppcmupay min-ptime=20000000 max-ptime=20000000 "${sender[@]}" ! losssim "${network[@]}" \
    ! rtppcmudepay ! g711plc "${receiver[@]}"

#!/usr/bin/env bash
# LSP interleaving at a vocoder's own bit rate. Try codec=g729, or interleave-factor=4 burst=2.
set -euo pipefail
# shellcheck source=pipelines/simulate.sh
source "$(dirname "$(readlink -f "$0")")/simulate.sh"

prepare "$@"
simulate mdcsplit scheme=lsp "${sender[@]}" ! losssim "${network[@]}" ! mdcmerge "${receiver[@]}"

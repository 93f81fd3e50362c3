#!/usr/bin/env bash
# Receives a call from send.sh, and plays it or writes it to a WAV file.
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/setup.sh"

usage() {
    echo "Usage: $0 HOST:PORT[,HOST:PORT...] [WAV_FILE] [PROPERTY=VALUE...]"
    echo "Listens for send.sh on each path, such as 0.0.0.0:5004, and plays the call or writes it to the"
    echo "file. Prints statistics each second, and ends with the call. The properties are mdcrtpsrc's."
    exit "$1"
}
[[ ${1:-} != -h && ${1:-} != --help ]] || usage 0
(($#)) || usage 1 >&2
paths=$1
shift
sink=(autoaudiosink)
if (($#)) && ! is_property "$1"; then
    # Passed as a descriptor, because gst-launch-1.0 gives quotes and other characters a meaning.
    exec 4>"$1"
    sink=(wavenc ! filesink location=/dev/fd/4)
    shift
fi
use_plugin

launch_with_stats mdcrtpsrc paths="$paths" keep-listening=false "$@" ! "${sink[@]}"

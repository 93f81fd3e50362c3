#!/usr/bin/env bash
# Sends an adaptive call to receive.sh, from the microphone or a file.
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/setup.sh"

usage() {
    echo "Usage: $0 HOST:PORT[,HOST:PORT...] [AUDIO_FILE] [PROPERTY=VALUE...]"
    echo "Sends the file, or the microphone until Ctrl-C, to receive.sh on each path. Prints statistics"
    echo "each second. The properties are mdcrtpsink's, such as scheme=lsp."
    exit "$1"
}
[[ ${1:-} != -h && ${1:-} != --help ]] || usage 0
(($#)) || usage 1 >&2
paths=$1
shift
source=(autoaudiosrc)
if (($#)) && ! is_property "$1"; then
    [[ -f $1 && -r $1 ]] || die "cannot read the file $1"
    # Passed as a descriptor, because gst-launch-1.0 gives quotes and other characters a meaning.
    exec 3<"$1"
    source=(filesrc location=/dev/fd/3 ! decodebin)
    shift
fi
use_plugin

launch_with_stats "${source[@]}" ! mdcrtpsink paths="$paths" adaptive=true "$@"

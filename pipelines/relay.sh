#!/usr/bin/env bash
# Protects a call between two ordinary phones, in both directions. One runs on each side of a bad link.
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/setup.sh"

usage() {
    echo "Usage: $0 LISTEN PHONE HERE[,HERE...] THERE[,THERE...] [PROPERTY=VALUE...]"
    echo "Relays RTP of any audio codec between a phone and the relay on the other side of a bad link, and"
    echo "adds copies of each packet on the link. Prints statistics each second, until Ctrl-C."
    echo "  LISTEN  where this side's phone sends its RTP to"
    echo "  PHONE   where this side's phone listens"
    echo "  HERE    where this relay listens on each path of the link"
    echo "  THERE   where the other relay listens on each path"
    echo "Each is HOST:PORT or [IPv6]:PORT, and RTCP takes the port after it. The properties are distances"
    echo "(1,2), mtu and pt of rtpredsplit, and latency (80), pace (true), payload-types and stats-interval"
    echo "of rtpredmerge."
    exit "$1"
}

# read_address ADDRESS OFFSET: sets `host` and `port`. The offset is 0 for RTP and 1 for RTCP.
read_address() {
    [[ $1 =~ ^(\[([[:xdigit:]:.]+)\]|([[:alnum:]._-]+)):([1-9][0-9]{0,4})$ ]] ||
        die "\"$1\" is not HOST:PORT or [IPv6]:PORT"
    ((BASH_REMATCH[4] < 65535)) || die "$1 leaves no port after it for RTCP"
    host=${BASH_REMATCH[2]}${BASH_REMATCH[3]} port=$((BASH_REMATCH[4] + $2))
}

# is_free HOST PORT
is_free() {
    gst-launch-1.0 -q udpsrc address="$1" port="$2" reuse=false num-buffers=0 ! fakesink async=false &>/dev/null
}

# listen ADDRESS OFFSET: adds a source to the pipeline.
listen() {
    read_address "$1" "$2"
    [[ " ${taken[*]} " != *" $host:$port "* ]] || die "port $port is needed twice: RTCP takes the port after each"
    is_free "$host" "$port" || die "cannot listen on port $port of $host"
    taken+=("$host:$port")
    pipeline+=(udpsrc address="$host" port="$port")
}

# send ADDRESS OFFSET [PROPERTY=VALUE...]: adds a sink to the pipeline.
send() {
    read_address "$1" "$2"
    pipeline+=(udpsink host="$host" port="$port" sync=false async=false "${@:3}")
}

# send_to_phone OFFSET: many phones take packets only from the port that they send to (RFC 4961).
# A socket on all addresses can share that port, since the one on LISTEN's own address gets what comes.
send_to_phone() {
    read_address "$listen" "$1"
    local any=0.0.0.0 from=()
    [[ $host != *:* ]] || any=::
    if [[ $host != "$any" ]] && is_free "$any" "$port"; then
        from=(bind-address="$any" bind-port="$port")
    fi
    send "$phone" "$1" "${from[@]}"
}

[[ ${1:-} != -h && ${1:-} != --help ]] || usage 0
(($# >= 4)) || usage 1 >&2
listen=$1 phone=$2
IFS=, read -ra here <<<"$3"
IFS=, read -ra there <<<"$4"
((${#here[@]} > 0 && ${#here[@]} == ${#there[@]})) || die "HERE and THERE must name the same number of paths"
shift 4

split=() merge=(latency=80 pace=true)
for property in "$@"; do
    case $property in
    pt=*) split+=("$property") merge+=("$property") ;;
    distances=* | mtu=*) split+=("$property") ;;
    latency=* | pace=* | payload-types=* | stats-interval=*) merge+=("$property") ;;
    *) die "\"$property\" is not a property of the relay: see --help" ;;
    esac
done
use_plugin

pipeline=() taken=()
listen "$listen" 0
pipeline+=(! rtpredsplit name=out0 "${split[@]}" rtpredmerge name=in0 "${merge[@]}" !)
send_to_phone 0
# RTCP goes unchanged on every path, and rtpredmerge passes the first of each packet.
listen "$listen" 1
pipeline+=(! tee name=out1 rtpredmerge name=in1 stats-interval=0 !)
send_to_phone 1
for offset in 0 1; do
    for path in "${!here[@]}"; do
        listen "${here[path]}" "$offset"
        pipeline+=(reuse=false ! "in$offset." "out$offset." !)
        # On a machine with several uplinks, the source address chooses among them.
        send "${there[path]}" "$offset" bind-address="$host"
    done
done

launch_with_stats "${pipeline[@]}"

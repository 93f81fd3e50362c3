#!/usr/bin/env bash
# Sends speech as RTP over loopback UDP with 20 % loss, as plain G.711 and protected, and the
# protected call through a jittery network as well.
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/setup.sh"

if (($# > 1)) || [[ ${1:-} == -h || ${1:-} == --help ]]; then
    echo "Usage: $0 [AUDIO_FILE]"
    echo "Sends speech over loopback with 20 % loss, as plain G.711, protected, and protected"
    echo "through jitter and stalls. Writes the results as WAV files into MDC_OUTPUT_DIR (default:"
    echo "mdc-demo in the current folder)."
    exit $(($# > 1))
fi
[[ -z ${1:-} || -f $1 ]] || die "cannot read the file $1"
use_plugin

results=$(readlink -m "${MDC_OUTPUT_DIR:-mdc-demo}")
mkdir -p "$results"
work=$(mktemp -d)
clean_up() {
    local job
    for job in $(jobs -p); do kill "$job" 2>/dev/null || true; done
    rm -rf "$work"
}
trap clean_up EXIT
read_speech "$work/original.wav" "${1:-}"
cd "$work"

declare -A receiver port sender

# listen NAME CAPS ELEMENT...: starts a receiver on a free port.
listen() {
    local name=$1 caps=$2
    shift 2
    : >"$name.log"
    gst-launch-1.0 -e -m -v udpsrc address=127.0.0.1 port=0 caps="application/x-rtp,media=audio,clock-rate=8000,$caps" \
        ! "$@" ! wavenc ! filesink location="$name.wav" >"$name.log" 2>&1 &
    receiver[$name]=$!
    for _ in {1..600}; do
        port[$name]=$(sed -n 's/.*udpsrc0: port = //p' "$name.log")
        [[ -z ${port[$name]} ]] || return 0
        kill -0 "${receiver[$name]}" 2>/dev/null || break
        sleep 0.1
    done
    die "the receiver did not start: $(grep -i -m 1 error "$name.log")"
}

# call NAME PROFILE ELEMENT...: starts a sender. All get the same seed, so all lose the same packets.
call() {
    local name=$1 profile=$2
    shift 2
    gst-launch-1.0 -m filesrc location=original.wav ! wavparse ! "$@" ! losssim profile="$profile" loss=0.2 seed=1 record="$name.lost" \
        ! udpsink host=127.0.0.1 port="${port[$name]}" >"$name.sent" &
    sender[$name]=$!
}

descriptions=encoding-name=X-MDC,payload=96,scheme=shadow,codec=pcmu
buffer=(rtpjitterbuffer latency=400 do-lost=true)
listen plain encoding-name=PCMU,payload=0 "${buffer[@]}" ! rtppcmudepay ! g711plc concealment=silence
listen protected "$descriptions" "${buffer[@]}" ! rtpmdcdepay ! mdcmerge
listen jittery "$descriptions" rtpvoicedec
frames=$((($(wc -c <original.wav) - 44 + 319) / 320))
echo "Sending $((frames / 50)) seconds of speech in real time, with 20 % of the packets lost..."
call plain none mulawenc ! rtppcmupay min-ptime=20000000 max-ptime=20000000
call protected none mdcsplit ! rtpmdcpay
call jittery wifi mdcsplit ! rtpmdcpay

for name in plain protected jittery; do
    wait "${sender[$name]}" || die "the $name sender failed"
    kill -INT "${receiver[$name]}"
done
for name in plain protected jittery; do
    wait "${receiver[$name]}" || die "the $name receiver failed: $(grep -i -m 1 error "$name.log")"
done
for name in original plain protected jittery; do
    [[ ${1:-} -ef $results/$name.wav && $name == original ]] || cp "$name.wav" "$results"
done

packets() { grep -c "^[$2]" "$1.lost" || true; }
outcome() {
    echo "$(last_stat frames-complete "$1.log") exact, $(last_stat frames-partial "$1.log") recovered from their shadow, $(last_stat frames-concealed "$1.log") concealed"
}
delays=$(sed -n 's/.*receiver-stats.* delay=(double)\([0-9.]*\).*/\1/p' jittery.log |
    awk '{ sum += $1; if ($1 > most) most = $1 } END { printf "%.0f ms on average, %.0f at most", sum / NR, most }')
sent_frames=$(last_stat frames-sent protected.sent)
rate=$((($(last_stat bytes-sent protected.sent) * 4 + sent_frames / 2) / sent_frames))
cat <<REPORT

Original:     $results/original.wav
Plain G.711:  $results/plain.wav
  64.0 kb/s, $(packets plain 1) of $(packets plain 01) packets lost, each a hole of 20 ms
Protected:    $results/protected.wav
  $((rate / 10)).$((rate % 10)) kb/s, $(packets protected 1) of $(packets protected 01) packets lost
  frames: $(outcome protected)
With jitter:  $results/jittery.wav
  the same call through the jitter and stalls of busy Wi-Fi, $(packets jittery 1) of $(packets jittery 01) packets lost
  frames: $(outcome jittery)
  delay of the playout: $delays
REPORT

# shellcheck shell=bash
# What the scripts of the schemes share. Source it, call `prepare "$@"`, then `simulate`.

# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/setup.sh"

usage() {
    sed -n '2,/^[^#]/s/^# //p' "$0"
    cat <<USAGE

Usage: $0 [AUDIO_FILE] [PROPERTY=VALUE...]
Writes what is heard as a WAV file into MDC_OUTPUT_DIR (default: mdc-demo in the current folder).
A property goes to the element that has it: the sender's (such as ptime=40), the receiver's
(concealment=silence) or the network's (loss=0.1 burst=2, profile=wifi or trace=FILE). The default
loss is 0.2. For a live call with its delay, see tools/call-score.
USAGE
    exit "$1"
}

# Sorts the arguments into the arrays `sender`, `network` and `receiver`, and reads the speech.
prepare() {
    local argument is_default=1 input=
    sender=() network=(loss=0.2) receiver=()
    for argument; do
        if is_property "$argument"; then
            case ${argument%%=*} in
            # These say themselves how much is lost, so the default goes.
            profile | delay-trace) network=("${network[@]:is_default}" "$argument") is_default=0 ;;
            loss* | burst | seed | trace* | record* | delay | jitter* | duplicate | reorder | stall-* | rate | queue-size)
                network+=("$argument")
                ;;
            concealment | spd-fill | latency) receiver+=("$argument") ;;
            *) sender+=("$argument") ;;
            esac
        elif [[ $argument == -h || $argument == --help ]]; then
            usage 0
        elif [[ -n $input || $argument == -* ]]; then
            usage 1 >&2
        else
            input=$argument
            [[ -f $input ]] || die "cannot read the file $input"
        fi
    done
    use_plugin
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    read_speech "$work/speech.wav" "$input"
    heard=$(readlink -m "${MDC_OUTPUT_DIR:-mdc-demo}")/$(basename "$0" .sh).wav
    [[ ! $input -ef $heard ]] || die "$input would be overwritten: copy it elsewhere first"
}

# simulate ELEMENT...: plays the speech through these, and prints what became of its frames.
simulate() {
    local field count
    echo "$*"
    gst-launch-1.0 -m filesrc location=/dev/fd/3 ! wavparse ! "$@" ! wavenc ! filesink location=/dev/fd/4 \
        3<"$work/speech.wav" 4>"$work/heard.wav" >"$work/log" || die "the pipeline failed"
    mkdir -p "${heard%/*}"
    mv "$work/heard.wav" "$heard"
    for field in complete partial concealed; do
        count=$(last_stat "frames-$field" "$work/log")
        [[ -z $count ]] || echo "  $count frames $field"
    done
    echo "Wrote $heard"
}

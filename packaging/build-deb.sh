#!/usr/bin/env bash
# Builds the Debian package for this system, and prints its path.
# Usage: build-deb.sh [bundled|system], for the libopus to use
set -euo pipefail
# shellcheck source=pipelines/setup.sh
source "$(dirname "$(readlink -f "$0")")/../pipelines/setup.sh"

opus=${1:-bundled}
[[ $# -le 1 && $opus =~ ^(bundled|system)$ ]] || die "it takes only which libopus to use, bundled or system"
command -v dpkg >/dev/null || die "this needs Debian or Ubuntu; elsewhere, install with meson"
install_packages "${MDC_PACKAGES[@]}" meson ninja-build dpkg-dev
[[ $opus == bundled ]] || install_packages libopus-dev
need_cargo
umask 022

work=$MDC_TARGET/debian
root=$work/debian/tmp
doc=$root/usr/share/doc/gstreamer1.0-mdc
rm -rf "$work"
{
    meson setup "$work/build" "$MDC_ROOT" --prefix=/usr -Dlink_dir=none -Dopus="$opus"
    CARGO_TARGET_DIR=$MDC_TARGET meson install -C "$work/build" --quiet --destdir "$root"
} >&2
cd "$work"
library=$(find "$root" -name libgstmdc.so)
strip --strip-unneeded --remove-section=.comment "$library"
chmod 644 "$library"

mv "$root/usr/share/doc/gst-plugin-mdc" "$doc"
crates() { cargo tree --locked --manifest-path "$MDC_ROOT/Cargo.toml" --prefix none "$@"; }
{
    cat "$MDC_ROOT/LICENSE"
    printf '\nThe plugin contains these Rust crates, under these licences:\n\n'
    crates --edges normal,no-proc-macro --no-dedupe --format '{p}: {l}' | tail -n +2 | sort -u
    if [[ $opus == bundled ]]; then
        printf '\nIt also contains libopus:\n\n'
        bindings=$(cargo metadata --locked --manifest-path "$MDC_ROOT/Cargo.toml" --format-version 1 \
            --filter-platform "$(cargo -vV | sed -n 's/^host: //p')" |
            grep -oP '"manifest_path":"\K[^"]*/opusic-sys[^/"]*')
        cat "$bindings/opus/COPYING"
    fi
} >"$doc/copyright"

read -r _ version _ < <(crates --depth 0)
# Whoever builds the package is its maintainer, named as Debian's own tools do it.
name=${DEBFULLNAME:-$(git config user.name 2>/dev/null || id -un)}
email=${DEBEMAIL:-$(git config user.email 2>/dev/null || echo "$(id -un)@$(uname -n)")}
maintainer="$name <$email>"
[[ $email != *'<'* ]] || maintainer=$email
{
    printf 'Maintainer: %s\n' "$maintainer"
    cat "$MDC_ROOT/packaging/control"
} >debian/control
cat >debian/changelog <<CHANGELOG
gst-plugin-mdc (${version#v}) unstable; urgency=medium

  * Build of version ${version#v}.

 -- $maintainer  $(date -R -d "@${SOURCE_DATE_EPOCH:-$EPOCHSECONDS}")
CHANGELOG
gzip -9n <debian/changelog >"$doc/changelog.gz"

mkdir "$root/DEBIAN"
(cd "$root" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-shlibdeps "$library" >&2
dpkg-gencontrol >&2
dpkg-deb --root-owner-group --build "$root" . >&2
echo "$work"/*.deb

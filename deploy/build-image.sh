#!/usr/bin/env bash
# Builds the Dockerfile with buildah and tries the image, with no Docker engine and no registry of images.
# The builder's base is made from this machine's own Rust toolchain, C compiler and C library. Run it as root on Debian.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot
work="$(mktemp -d)"
server=""
trap '[ -z "$server" ] || kill "$server" 2>/dev/null; rm -rf "$work"' EXIT
buildah=(buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs)
cargo_home="${CARGO_HOME:-$HOME/.cargo}"
cargo fetch --locked
mkdir -p target

# The base holds only mount points and links; the tools themselves are mounted into the build, read-only,
# and target/ as a cache.
base="$("${buildah[@]}" from scratch)"
root="$("${buildah[@]}" mount "$base")"
mkdir -p "$root"/{usr,etc/alternatives,tmp,rust,build/target} "$root$cargo_home/registry"
for link in bin lib lib64 sbin; do ln -s "usr/$link" "$root/$link"; done
[ ! -f "$cargo_home/config.toml" ] || cp "$cargo_home/config.toml" "$root$cargo_home/"
"${buildah[@]}" config --env PATH=/rust/bin:/usr/bin --env "CARGO_HOME=$cargo_home" --env CARGO_NET_OFFLINE=true "$base"
"${buildah[@]}" commit --quiet --rm "$base" builder

"${buildah[@]}" build --format docker --pull-never --build-arg BUILDER=localhost/builder --tag tailrisk \
    --volume /usr:/usr:ro --volume /etc/alternatives:/etc/alternatives:ro \
    --volume "$(rustc --print sysroot):/rust:ro" --volume "$cargo_home/registry:$cargo_home/registry" \
    --volume "$PWD/target:/build/target" .

container="$("${buildah[@]}" from --pull-never localhost/tailrisk)"
run=("${buildah[@]}" run --env "TAILRISK_BIND=127.0.0.1:${PORT:=18080}" "$container" --)
"${run[@]}" /tailrisk &
for _ in $(seq 50); do "${run[@]}" /tailrisk healthcheck 2>/dev/null && break; sleep 0.2; done
server="$(ss -Hltnp "sport = :$PORT" | sed -n 's/.*pid=\([0-9]*\).*/\1/p')"
curl --noproxy '*' -fsS "http://127.0.0.1:$PORT/v1/measures?format=text" -d @examples/measures.json
echo "user $(ps -o uid= -p "$server"), image $(du -sm "$("${buildah[@]}" mount "$container")" | cut -f1) MB"
kill -TERM "$server"
wait

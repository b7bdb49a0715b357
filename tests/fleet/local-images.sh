#!/usr/bin/env bash
# Makes stand-ins for the four base images from Debian's packages and this machine's Rust toolchain, for a machine that
# cannot pull images. It needs debootstrap. Run it as root, as: eval "$(tests/fleet/local-images.sh)"
set -euo pipefail
cd "$(dirname "$0")/../.."

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT

# image NAME PACKAGES SETUP [DOCKERFILE INSTRUCTION]...
image() {
    local name=$1 packages=$2 setup=$3 tree=$root/$1 changes=()
    shift 3
    if docker image inspect "heatwrap-local/$name" >/dev/null 2>&1; then return; fi
    [[ -d $root/base ]] || debootstrap --variant=minbase bookworm "$root/base"
    cp -a "$root/base" "$tree"
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$tree/usr/sbin/policy-rc.d"
    # shellcheck disable=SC2086 # a list of words
    DEBIAN_FRONTEND=noninteractive chroot "$tree" apt-get install -qq --no-install-recommends $packages
    "$setup" "$tree"
    rm -rf "$tree"/var/cache/apt/archives/*.deb
    for change in "$@"; do changes+=(--change "$change"); done
    tar -C "$tree" -c . | docker import "${changes[@]}" - "heatwrap-local/$name"
}

# The toolchain, and the crates of Cargo.lock so that the build needs no network.
add_rust() {
    local sysroot
    sysroot=$(rustc --print sysroot)
    cp -a "$sysroot/bin" "$sysroot/lib" "$1/usr/local/"
    mkdir "$1/.cargo"
    cargo vendor --locked "$1/vendor" >/dev/null
    printf '[source.crates-io]\nreplace-with = "local"\n[source.local]\ndirectory = "/vendor"\n' >"$1/.cargo/config.toml"
}

# As much of the official image's entry point as docker-compose.yml relies on.
add_postgres() {
    chroot "$1" install -d -o postgres -m 700 /var/lib/postgresql/data
    install /dev/stdin "$1/usr/local/bin/start-postgres" <<'SCRIPT'
#!/bin/bash
set -eu
if [[ ! -f $PGDATA/PG_VERSION ]]; then
    initdb --username "$POSTGRES_USER" --pwfile <(echo "$POSTGRES_PASSWORD") --encoding UTF8 --auth-local trust
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
    echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
fi
exec postgres -c 'listen_addresses=*'
SCRIPT
}

{
    image runtime "" true
    image build "gcc g++ libc6-dev ca-certificates" add_rust "ENV PATH=/usr/local/bin:/usr/bin:/bin"
    image haproxy haproxy true "USER haproxy" \
        'CMD ["/usr/sbin/haproxy", "-W", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"]'
    image postgres postgresql-15 add_postgres "USER postgres" 'CMD ["start-postgres"]' \
        "ENV PGDATA=/var/lib/postgresql/data PATH=/usr/lib/postgresql/15/bin:/usr/local/bin:/usr/bin:/bin"
} >&2

echo export BUILD_IMAGE=heatwrap-local/build RUNTIME_IMAGE=heatwrap-local/runtime \
    HAPROXY_IMAGE=heatwrap-local/haproxy POSTGRES_IMAGE=heatwrap-local/postgres

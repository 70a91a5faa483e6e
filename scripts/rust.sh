# shellcheck shell=bash
# Finds a Rust toolchain that can build the kernel: a recent one, with the sources of `core`.

OLDEST_RUST=1.95
# The newest that has been tried. A later one may rename the unstable features that the kernel uses.
NEWEST_RUST=1.97

# Cargo looks for clippy in rustup's folder before PATH, unless that folder is itself on PATH.
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
SYSTEM_BIN=${PINTOS_SYSTEM_BIN:-/usr/bin}

# Asking for a toolchain must never download one.
export RUSTUP_AUTO_INSTALL=0

has() {
    command -v "$1" >/dev/null
}

# is_at_least VERSION MINOR: whether a version such as 1.96.0 is 1.MINOR or later.
is_at_least() {
    local major minor
    IFS=. read -r major minor _ <<<"$1"
    [[ $major$minor =~ ^[0-9]+$ ]] && ((major > 1 || minor >= $2))
}

is_recent() {
    is_at_least "$1" "${OLDEST_RUST#*.}"
}

rustc_version() {
    rustc --version 2>/dev/null | cut -d' ' -f2
}

rustc_is_recent() {
    is_recent "$(rustc_version)"
}

rustc_is_untried() {
    is_at_least "$(rustc_version)" $((${NEWEST_RUST#*.} + 1))
}

# The arguments name the Cargo subcommands that are needed besides `build`.
rust_is_usable() {
    local subcommand
    has cargo && rustc_is_recent || return 1
    [ -f "$(rustc --print sysroot)/lib/rustlib/src/rust/library/core/Cargo.toml" ] || return 1
    for subcommand; do
        cargo "$subcommand" --version >/dev/null 2>&1 || return 1
    done
}

# Sets the environment up for the first usable toolchain: the user's own, the system's, or the
# one that the set-up asked rustup for.
select_rust() {
    if rust_is_usable "$@"; then
        return
    elif PATH=$SYSTEM_BIN:$PATH rust_is_usable "$@"; then
        PATH=$SYSTEM_BIN:$PATH
    elif has rustup && rustup toolchain list 2>/dev/null | grep -q "^$OLDEST_RUST-" &&
        RUSTUP_TOOLCHAIN=$OLDEST_RUST rust_is_usable "$@"; then
        export RUSTUP_TOOLCHAIN=$OLDEST_RUST
    else
        return 1
    fi
}

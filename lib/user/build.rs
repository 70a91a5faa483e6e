//! Lets the linker find `user.ld` for every program that depends on this crate.

fn main() {
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed=user.ld");
}

//! Gives each of the two binaries its linker script.

fn main() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo sets this");
    for binary in ["kernel", "loader"] {
        println!("cargo::rerun-if-changed={binary}.ld");
        println!("cargo::rustc-link-arg-bin={binary}=-T{folder}/{binary}.ld");
    }
}

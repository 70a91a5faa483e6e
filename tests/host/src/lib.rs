//! What the tests on the host share, to run the tools and the kernel that `make` left in `build/`.

mod outcome;
mod running;
mod sandbox;

use std::path::{Path, PathBuf};

pub use outcome::Outcome;
pub use running::{Running, eventually};
pub use sandbox::Sandbox;

pub fn in_checkout(path: &str) -> PathBuf {
    let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    (checkout.join(path).canonicalize()).unwrap_or_else(|_| panic!("{path} is missing; run make"))
}

pub fn built(name: &str) -> PathBuf {
    in_checkout(&format!("build/{name}"))
}

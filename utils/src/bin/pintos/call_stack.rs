//! Translating a panic's call stack on the spot.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use pintos_utils::disk::Region;
use pintos_utils::symbols::{self, Binary};
use pintos_utils::{bundle, report};

/// The kernel that a machine runs, and the file it came from if that is known.
pub struct Kernel {
    pub partition: Region,
    pub file: Option<PathBuf>,
}

impl Kernel {
    /// The `kernel.o` that goes with this kernel.
    pub fn symbols(&self) -> Option<Binary> {
        let candidates = [
            self.file.clone(),
            bundle::nearby("kernel.bin"),
            bundle::bundled("kernel.bin"),
        ];
        candidates
            .into_iter()
            .flatten()
            .filter(|file| self.is_copy_of(file))
            .find_map(|file| Binary::load(&file.with_extension("o")).ok())
    }

    /// Prints to standard error, which leaves standard output as the kernel wrote it.
    pub fn explain(&self, addresses: &[u64]) {
        match self.symbols() {
            Some(binary) => {
                _ = write!(io::stderr(), "{}", symbols::translate(&[binary], addresses))
            }
            None => report::say(
                "cannot find this kernel's kernel.o; give it and the call stack to backtrace",
            ),
        }
    }

    /// Another build's symbols would give a confident wrong answer.
    fn is_copy_of(&self, file: &Path) -> bool {
        fs::read(file).is_ok_and(|expected| {
            let mut actual = vec![0; expected.len()];
            self.partition.read_bytes(0, &mut actual).is_ok() && actual == expected
        })
    }
}

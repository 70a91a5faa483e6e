//! Turning code addresses into functions, files and lines, from an ELF file's debug information.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use addr2line::gimli::{self, Dwarf, EndianSlice, LittleEndian};
use anyhow::{Result, ensure};
use object::{Object, ObjectSection, ObjectSymbol, SectionKind};

use crate::report::cannot;

/// An ELF file, with or without debug information.
pub struct Binary {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl Binary {
    pub fn load(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).map_err(cannot("read", path))?;
        let is_elf = object::File::parse(&*bytes).is_ok();
        ensure!(
            is_elf,
            "{} is not a sound ELF file; name kernel.o or a program",
            path.display()
        );
        Ok(Self {
            path: path.to_owned(),
            bytes,
        })
    }
}

/// A binary, parsed for looking addresses up.
struct Index<'a> {
    path: &'a Path,
    elf: object::File<'a>,
    dwarf: Option<addr2line::Context<EndianSlice<'a, LittleEndian>>>,
}

impl<'a> Index<'a> {
    fn new(binary: &'a Binary) -> Option<Self> {
        let elf = object::File::parse(&*binary.bytes).ok()?;
        let sections = Dwarf::load(|id| {
            let bytes = elf
                .section_by_name(id.name())
                .and_then(|section| section.data().ok());
            gimli::Result::Ok(EndianSlice::new(bytes.unwrap_or_default(), LittleEndian))
        });
        let dwarf = sections.and_then(addr2line::Context::from_dwarf).ok();
        Some(Self {
            path: &binary.path,
            elf,
            dwarf,
        })
    }

    /// `FUNCTION (FILE:LINE)` for the code at `address`, then for each function it is inlined in.
    fn describe(&self, address: u64) -> Option<Vec<String>> {
        // A call stack holds return addresses. What follows a call may belong to another line or,
        // if the call never returns, to another function.
        let address = address - u64::from(ends_with_call(self.code_before(address)?));
        let symbol = self.symbol(address);

        let mut places = Vec::new();
        let lookup = self
            .dwarf
            .as_ref()
            .map(|dwarf| dwarf.find_frames(address).skip_all_loads());
        let mut frames = lookup.and_then(Result::ok);
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok()?) {
            let function = frame
                .function
                .as_ref()
                .and_then(|name| name.demangle().ok());
            let function = function.as_deref().or(symbol.as_deref()).unwrap_or("??");
            let location = frame
                .location
                .and_then(|at| Some((short_path(at.file?), at.line)));
            places.push(match location {
                Some((file, Some(line))) => format!("{function} ({file}:{line})"),
                Some((file, None)) => format!("{function} ({file})"),
                None => function.to_owned(),
            });
        }
        if places.is_empty() {
            places.push(symbol?);
        }
        Some(places)
    }

    fn code_before(&self, address: u64) -> Option<&'a [u8]> {
        let mut code = self
            .elf
            .sections()
            .filter(|section| section.kind() == SectionKind::Text);
        code.find_map(|section| {
            let offset = usize::try_from(address.checked_sub(section.address())?).ok()?;
            section.data().ok()?.get(..offset)
        })
    }

    fn symbol(&self, address: u64) -> Option<String> {
        let earlier = self
            .elf
            .symbols()
            .filter(|symbol| symbol.address() <= address);
        let nearest = earlier
            .filter(ObjectSymbol::is_definition)
            .max_by_key(ObjectSymbol::address)?;
        Some(addr2line::demangle_auto(nearest.name().ok()?.into(), None).into_owned())
    }
}

/// Whether `code` ends in `call ADDRESS` (E8) or a call through a register or memory (FF /2).
fn ends_with_call(code: &[u8]) -> bool {
    let back = |distance: usize| code.len().checked_sub(distance).map(|index| code[index]);
    let indirect = |length: usize| {
        back(length) == Some(0xff) && back(length - 1).is_some_and(|mode| mode >> 3 & 7 == 2)
    };
    back(5) == Some(0xe8) || [2, 3, 4, 6, 7].into_iter().any(indirect)
}

/// Drops the folders that say only where the file was compiled: `threads/src/synch.rs`.
fn short_path(file: &str) -> &str {
    if let Some((_, inside_tree)) = file.rsplit_once("../") {
        return inside_tree;
    }
    let crate_start = file.rfind("/src/").and_then(|src| file[..src].rfind('/'));
    crate_start
        .filter(|_| file.starts_with('/'))
        .map_or(file, |slash| &file[slash + 1..])
}

/// Reads `0x1234`, also with the full stop that ends a call stack.
pub fn parse_address(word: &str) -> Option<u64> {
    u64::from_str_radix(word.strip_prefix("0x")?.trim_end_matches('.'), 16).ok()
}

/// A line for each address, from the first of `binaries` that knows it.
pub fn translate(binaries: &[Binary], addresses: &[u64]) -> String {
    let binaries: Vec<_> = binaries.iter().filter_map(Index::new).collect();
    let mut text = String::new();
    let mut heading = None;
    for &address in addresses {
        let found = binaries
            .iter()
            .find_map(|binary| Some((binary, binary.describe(address)?)));
        let places = match found {
            Some((binary, places)) => {
                if binaries.len() > 1 && heading.replace(binary.path) != Some(binary.path) {
                    let _ = writeln!(text, "In {}:", binary.path.display());
                }
                places.join("\n            inlined in ")
            }
            None => "(unknown)".to_owned(),
        };
        let _ = writeln!(text, "{address:#010x}: {places}");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_start_at_the_crate_or_the_source_tree() {
        assert_eq!(
            short_path("/home/a/src/pintos/threads/src/synch.rs"),
            "threads/src/synch.rs"
        );
        assert_eq!(
            short_path("/p/src/threads/build/../../lib/debug.c"),
            "lib/debug.c"
        );
        assert_eq!(short_path("lib/user/src/io.rs"), "lib/user/src/io.rs");
    }
}

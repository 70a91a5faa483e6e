//! Turning code addresses into functions, files and lines, from an ELF file's debug information.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};
use std::{fs, iter};

use addr2line::gimli::{self, Dwarf, EndianSlice, LittleEndian};
use anyhow::{Result, ensure};
use object::{Object, ObjectSection, ObjectSymbol, SectionKind, SymbolKind};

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

    /// Parses it once for all later look-ups. Its memory is never given back.
    pub fn into_index(self) -> Option<Index<'static>> {
        Index::new(Box::leak(Box::new(self)))
    }

    /// Whether both have the same instructions at the same addresses.
    pub fn has_code_of(&self, other: &Self) -> bool {
        self.code().is_some() && self.code() == other.code()
    }

    fn code(&self) -> Option<(u64, &[u8])> {
        let elf = object::File::parse(&*self.bytes).ok()?;
        let text = elf.section_by_name(".text")?;
        Some((text.address(), text.data().ok()?))
    }
}

/// A function, and the line in it if there is debug information.
#[derive(Clone)]
pub struct SourceLocation {
    pub function: String,
    /// Empty if it is not known.
    pub file: String,
    pub line: Option<u32>,
}

impl fmt::Display for SourceLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.function, self.file.as_str(), self.line) {
            (function, "", _) => write!(f, "{function}"),
            (function, file, None) => write!(f, "{function} ({file})"),
            (function, file, Some(line)) => write!(f, "{function} ({file}:{line})"),
        }
    }
}

type Bytes<'a> = EndianSlice<'a, LittleEndian>;

/// A binary, parsed for looking addresses up.
pub struct Index<'a> {
    path: &'a Path,
    elf: object::File<'a>,
    dwarf: Option<addr2line::Context<Bytes<'a>>>,
    /// The folder that the program was built in.
    root: Option<&'a str>,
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
        let root = sections.as_ref().ok().and_then(build_folder);
        let dwarf = sections.and_then(addr2line::Context::from_dwarf).ok();
        Some(Self {
            path: &binary.path,
            elf,
            dwarf,
            root,
        })
    }

    /// Returns the location of the code at `address`, and then of each call that inlined that code.
    pub fn describe(&self, address: u64) -> Option<Vec<SourceLocation>> {
        // A call stack holds return addresses. What follows a call may belong to another line or,
        // if the call never returns, to another function.
        let address = address - u64::from(ends_with_call(self.code_before(address)?));
        let symbol = self.symbol(address);

        let mut locations = Vec::new();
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
            let function =
                without_generics(function.as_deref().or(symbol.as_deref()).unwrap_or("??"));
            let location = frame
                .location
                .and_then(|at| Some((short_path(at.file?, self.root), at.line)));
            let (file, line) = location.unwrap_or_default();
            locations.push(SourceLocation {
                function,
                file: file.to_owned(),
                line,
            });
        }
        if locations.is_empty() {
            locations.push(SourceLocation {
                function: symbol?,
                file: String::new(),
                line: None,
            });
        }
        Some(locations)
    }

    /// The static variable that holds `address`, with the offset in it unless that is 0.
    pub fn variable(&self, address: u64) -> Option<String> {
        self.elf.symbols().find_map(|symbol| {
            let offset = address.checked_sub(symbol.address())?;
            (symbol.kind() == SymbolKind::Data && offset < symbol.size()).then_some(())?;
            let name = addr2line::demangle_auto(symbol.name().ok()?.into(), None);
            Some(match offset {
                0 => name.into_owned(),
                _ => format!("{name}+{offset}"),
            })
        })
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

/// Cargo names a workspace's own sources relative to its root, and other sources in full.
fn build_folder<'a>(dwarf: &Dwarf<Bytes<'a>>) -> Option<&'a str> {
    let mut headers = dwarf.units();
    iter::from_fn(|| headers.next().ok()?).find_map(|header| {
        let unit = dwarf.unit(header).ok()?;
        unit.name.filter(|name| !name.starts_with(b"/"))?;
        unit.comp_dir?.to_string().ok()
    })
}

/// Drops the folders that say only where the file was compiled. What is left starts at the top of
/// the source tree or, for a library, at its crate.
fn short_path<'a>(file: &'a str, root: Option<&str>) -> &'a str {
    let after_dots = file.rsplit_once("../").map(|(_, rest)| rest);
    let under_root = || file.strip_prefix(root?)?.strip_prefix('/');
    let from_crate = || {
        let (folder, _) = file
            .rsplit_once("/src/")
            .filter(|_| file.starts_with('/'))?;
        Some(&file[folder.rfind('/')? + 1..])
    };
    after_dots
        .or_else(under_root)
        .or_else(from_crate)
        .unwrap_or(file)
}

/// Drops each `::<...>`, which can run to hundreds of characters.
fn without_generics(name: &str) -> String {
    let Some((before, rest)) = name.split_once("::<") else {
        return name.to_owned();
    };
    let mut depth = 1;
    let end = rest.char_indices().find(|&(index, character)| {
        depth += i32::from(character == '<');
        depth -= i32::from(character == '>' && !rest[..index].ends_with('-'));
        depth == 0
    });
    before.to_owned()
        + &end.map_or_else(String::new, |(index, _)| {
            without_generics(&rest[index + 1..])
        })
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
        let locations = match found {
            Some((binary, locations)) => {
                if binaries.len() > 1 && heading.replace(binary.path) != Some(binary.path) {
                    let _ = writeln!(text, "In {}:", binary.path.display());
                }
                let locations: Vec<_> = locations.iter().map(SourceLocation::to_string).collect();
                locations.join("\n            inlined in ")
            }
            None => "(unknown)".to_owned(),
        };
        let _ = writeln!(text, "{address:#010x}: {locations}");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_start_at_the_source_tree_or_the_crate() {
        for (file, short) in [
            ("/pintos/tests/vm/src/lib.rs", "tests/vm/src/lib.rs"),
            ("/rust/src/library/core/src/option.rs", "core/src/option.rs"),
            ("/c/src/threads/build/../../lib/debug.c", "lib/debug.c"),
            ("lib/user/src/io.rs", "lib/user/src/io.rs"),
        ] {
            assert_eq!(short_path(file, Some("/pintos")), short);
        }
    }

    #[test]
    fn type_arguments_are_left_out_of_names() {
        let name = "<Vec<u8>>::map::<fn() -> Box<u8>>::{closure#0}::call::<()>";
        assert_eq!(without_generics(name), "<Vec<u8>>::map::{closure#0}::call");
    }
}

//! The symbols of the kernel and of the programs that were put, each loaded when first needed.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use pintos_lib::trace::Stack;
use pintos_utils::symbols::{Binary, Index, SourceLocation};

use crate::call_stack::Kernel;

const KERNEL_BASE: u32 = 0xc000_0000;
/// A thread's name is its program's, cut to this many bytes.
const THREAD_NAME_MAX: usize = 16;

pub struct Symbols {
    pub kernel: Kernel,
    /// The name in the guest and the file on the host.
    programs: Vec<(PathBuf, PathBuf)>,
    /// By the file on the host. The kernel is under `None`.
    loaded: HashMap<Option<PathBuf>, Option<Index<'static>>>,
}

pub fn addresses(stack: Stack<'_>) -> Vec<u32> {
    stack.iter().copied().map(u32::from_le_bytes).collect()
}

pub fn is_kernel(address: u32) -> bool {
    address >= KERNEL_BASE
}

/// Whether `location` is in `core` or `alloc`, which only pass calls on.
pub fn is_library(location: &SourceLocation) -> bool {
    ["core/src/", "alloc/src/", "stdarch/"]
        .iter()
        .any(|folder| location.file.starts_with(folder))
}

impl Symbols {
    pub fn new(kernel: Kernel, programs: Vec<(PathBuf, PathBuf)>) -> Self {
        Self {
            kernel,
            programs,
            loaded: HashMap::new(),
        }
    }

    pub fn kernel_index(&mut self) -> Option<&Index<'static>> {
        let load = || self.kernel.symbols().and_then(Binary::into_index);
        self.loaded.entry(None).or_insert_with(load).as_ref()
    }

    pub fn program_index(&mut self, name: &str) -> Option<&Index<'static>> {
        let host = self.host_file(name)?.to_owned();
        let load = || load_program(&host)?.into_index();
        let entry = self.loaded.entry(Some(host.clone()));
        entry.or_insert_with(load).as_ref()
    }

    /// The guest may reach a file by any path, so only the name's last part may match.
    fn host_file(&self, name: &str) -> Option<&Path> {
        let is_cut = name.len() == THREAD_NAME_MAX;
        let find = |matches: &dyn Fn(&Path) -> bool| {
            let latest = self.programs.iter().rfind(|(guest, _)| matches(guest));
            latest.map(|(_, host)| host.as_path())
        };
        find(&|guest| guest == Path::new(name))
            .or_else(|| find(&|guest| guest.file_name() == Path::new(name).file_name()))
            .or_else(|| find(&|guest| is_cut && guest.to_string_lossy().starts_with(name)))
    }

    /// The function at a kernel address, and then those that it is inlined in.
    pub fn kernel_locations(&mut self, address: u32) -> Vec<SourceLocation> {
        let index = self.kernel_index();
        (index.and_then(|index| index.describe(address.into()))).unwrap_or_default()
    }

    /// A line for each call in a stack of `program`.
    pub fn user_lines(&mut self, program: &str, stack: &[u32]) -> Vec<String> {
        let index = self.program_index(program);
        lines(index, stack, |location| !is_library(location))
    }

    pub fn kernel_lines(
        &mut self,
        stack: &[u32],
        shown: impl Fn(&SourceLocation) -> bool,
    ) -> Vec<String> {
        lines(self.kernel_index(), stack, shown)
    }
}

/// `PROGRAM.o` has the symbols only if it has the same code. It may be older, or an object file.
fn load_program(file: &Path) -> Option<Binary> {
    let program = Binary::load(file).ok()?;
    let beside = Binary::load(&file.with_added_extension("o")).ok();
    Some((beside.filter(|beside| beside.has_code_of(&program))).unwrap_or(program))
}

fn lines(
    index: Option<&Index<'_>>,
    stack: &[u32],
    shown: impl Fn(&SourceLocation) -> bool,
) -> Vec<String> {
    let mut lines = Vec::new();
    let mut enclosing = None;
    for repeats in stack.chunk_by(PartialEq::eq) {
        let address = repeats[0];
        let locations = index.and_then(|index| index.describe(address.into()));
        if locations.is_none() {
            lines.push(format!("{address:#010x}"));
        }
        for location in locations.into_iter().flatten().filter(&shown) {
            let is_closure = location.function.ends_with('}');
            let location = plain(location);
            // A closure's line says more than that of the function around it.
            let is_told = enclosing.take().as_ref() == Some(&location.function);
            enclosing = is_closure.then(|| location.function.clone());
            match location.file.is_empty() {
                _ if is_told => {}
                true => lines.push(format!("{location} ({address:#010x})")),
                false => lines.push(location.to_string()),
            }
        }
        if repeats.len() > 1 {
            lines.push(format!("({} times over)", repeats.len()));
        }
    }
    lines
}

/// Shortens `<Lock<T> as Drop>::drop::{closure#0}` to `Lock::drop`. The types are not only long:
/// they may be those of another function with the same code.
pub fn plain(location: SourceLocation) -> SourceLocation {
    let mut function = String::new();
    let own_depth = usize::from(location.function.starts_with('<'));
    let (mut depth, mut in_trait) = (0usize, false);
    for character in location.function.replace("->", "").chars() {
        match character {
            '<' => depth += 1,
            '>' => depth = depth.saturating_sub(1),
            ' ' if depth == 1 => in_trait = true,
            _ if depth == 0 || depth == own_depth && !in_trait => function.push(character),
            _ => {}
        }
    }
    function.truncate(function.find("::{").unwrap_or(function.len()));
    SourceLocation {
        function,
        ..location
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_lose_their_types_traits_and_closures() {
        for (name, short) in [
            ("main", "main"),
            ("a::run::{closure#1}::{closure#0}", "a::run"),
            ("<a::Lock<Vec<u8, 2>>>::lock", "a::Lock::lock"),
            ("<a::B<fn() -> u8> as c::D<()>>::run", "a::B::run"),
        ] {
            let location = SourceLocation {
                function: name.to_owned(),
                file: String::new(),
                line: None,
            };
            assert_eq!(plain(location).function, short);
        }
    }
}

//! The description of a new disk, and the options of `pintos` and `pintos-mkdisk` that fill it in.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use pintos_lib::boot_sector::{self, LOADER};
use pintos_lib::partition::Role;

use super::{Access, Alignment, Contents, Geometry, Image};
use crate::getopt::{Given, Spec, Takes};
use crate::report;

pub struct Recipe {
    pub partitions: BTreeMap<Role, Contents>,
    pub geometry: Geometry,
    pub alignment: Alignment,
    /// The loader and the command line. Building adds the partition table.
    pub(super) boot_sector: SectorBytes,
    kernel_file: Option<PathBuf>,
}

impl Default for Recipe {
    fn default() -> Self {
        // A disk with no loader says `int $0x18`: "boot from something else".
        let mut boot_sector = [0; SECTOR_SIZE];
        boot_sector[..2].copy_from_slice(&[0xcd, 0x18]);
        Self {
            partitions: BTreeMap::new(),
            geometry: Geometry::default(),
            alignment: Alignment::default(),
            boot_sector,
            kernel_file: None,
        }
    }
}

impl Recipe {
    pub const OPTIONS: &[Spec] = &[
        ("kernel", None, Takes::Text),
        ("kernel-from", None, Takes::Text),
        ("filesys", None, Takes::Text),
        ("filesys-from", None, Takes::Text),
        ("filesys-size", None, Takes::Text),
        ("scratch", None, Takes::Text),
        ("scratch-from", None, Takes::Text),
        ("scratch-size", None, Takes::Text),
        ("swap", None, Takes::Text),
        ("swap-from", None, Takes::Text),
        ("swap-size", None, Takes::Text),
        ("geometry", None, Takes::Text),
        ("align", None, Takes::Text),
    ];

    pub const OPTIONS_HELP: &str = "\
Partitions of the new disk (ROLE is kernel, filesys, scratch or swap):
      --ROLE=FILE          fill the partition with a copy of FILE
      --ROLE-from=DISK     copy the partition from another disk
      --ROLE-size=MB       make it empty, with this size (not for kernel)
      --geometry=H,S|zip   heads and sectors per track (default 16,63; zip is 64,32)
      --align=HOW          bochs: pad the disk to a whole cylinder (default)
                           full: end every partition with a cylinder; none: no padding
";

    /// Applies one of [`Self::OPTIONS`].
    pub fn apply(&mut self, option: &Given) -> Result<()> {
        let (subject, form) = option.name.split_once('-').unwrap_or((option.name, "file"));
        let path = Path::new(&option.value);
        match (
            Role::ALL.into_iter().find(|role| role.name() == subject),
            form,
        ) {
            (Some(role), "file") => self.add_file(role, path)?,
            (Some(role), "from") => self.add(
                role,
                Contents::Copy(Image::open(path, Access::Read)?.partition(role)?),
            )?,
            (Some(role), _) => self.add_empty(role, option)?,
            (None, _) if subject == "align" => {
                self.alignment = option.parse("bochs, full or none")?
            }
            (None, _) => {
                self.geometry =
                    option.parse("zip, or heads (1 to 255) and sectors (1 to 63) as H,S")?
            }
        }
        Ok(())
    }

    pub fn add(&mut self, role: Role, contents: Contents) -> Result<()> {
        if self.partitions.insert(role, contents).is_some() {
            bail!("the {role} partition is given twice; keep one source for it");
        }
        Ok(())
    }

    /// Adds an empty partition, whose size in MB is the value of `option`.
    pub fn add_empty(&mut self, role: Role, option: &Given) -> Result<()> {
        self.add(role, Contents::zeros(size_bytes(option)?))
    }

    pub fn add_file(&mut self, role: Role, path: &Path) -> Result<()> {
        let image = Image::open(path, Access::Read)?;
        let name = path.display();
        ensure!(
            image.whole().size_bytes() > 0,
            "{name} is empty, so it cannot be the {role} partition"
        );
        if image.is_partitioned() {
            report::say(format_args!(
                "warning: {name} looks like a partitioned disk; did you mean --{role}-from or --disk?"
            ));
        }
        if role == Role::Kernel {
            self.kernel_file = Some(path.to_owned());
        }
        self.add(role, Contents::Copy(image.whole()))
    }

    /// The kernel's file, unless the kernel comes out of another disk.
    pub fn kernel_file(&self) -> Option<&Path> {
        self.kernel_file.as_deref()
    }

    pub fn set_loader(&mut self, code: &[u8; LOADER.end]) {
        self.boot_sector[LOADER].copy_from_slice(code);
    }

    pub fn set_arguments(&mut self, arguments: &[OsString]) -> Result<()> {
        let arguments: Vec<_> = arguments.iter().map(|word| word.as_bytes()).collect();
        Ok(boot_sector::set_arguments(
            &mut self.boot_sector,
            &arguments,
        )?)
    }
}

fn size_bytes(option: &Given) -> Result<u64> {
    const EXPECTED: &str = "a size in MB, such as 2 or 0.5";
    let megabytes: f64 = option.parse(EXPECTED)?;
    if !(0.0..f64::INFINITY).contains(&megabytes) {
        return Err(option.refuse(EXPECTED));
    }
    Ok((megabytes * f64::from(1 << 20)).ceil() as u64)
}

/// Reads a loader's code from a file that holds just that, or a whole boot sector.
pub fn read_loader(path: &Path) -> Result<[u8; LOADER.end]> {
    let file = Image::open(path, Access::Read)?.whole();
    let size = file.size_bytes();
    ensure!(
        size == LOADER.end as u64 || size == SECTOR_SIZE as u64,
        "{} is {size} bytes, but a loader is {} or {SECTOR_SIZE}; name a loader.bin",
        path.display(),
        LOADER.end
    );
    let mut code = [0; LOADER.end];
    file.read_bytes(0, &mut code)?;
    Ok(code)
}

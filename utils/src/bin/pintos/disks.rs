//! The machine's disks: those that the user has, and a new one to boot from, which holds the
//! loader, the kernel's command line and every partition that the others lack.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::mem;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::partition::Role;
use pintos_utils::bundle;
use pintos_utils::disk::{self, Access, Contents, Image, Recipe, Region};
use pintos_utils::report::cannot;

use crate::options::Options;
use crate::transfer::Transfers;

/// Two IDE channels with two disks each, less the one to boot from.
const USER_DISK_MAX: usize = 3;

pub struct Disks {
    /// The partitions of the boot disk, until `build` has made it.
    planned: Recipe,
    /// In the order `hda`, `hdb` and so on.
    pub images: Vec<Image>,
    partitions: BTreeMap<Role, Region>,
}

impl Disks {
    /// Opens the disks that were named, and looks for those and the kernel that were not.
    pub fn gather(options: &mut Options) -> Result<Self> {
        let planned = mem::take(&mut options.recipe);
        let mut disks = Self {
            planned,
            images: Vec::new(),
            partitions: BTreeMap::new(),
        };
        for path in &options.disks {
            disks.attach(path)?;
        }
        for (role, path) in &options.role_disks {
            let kernel_option = disks.attach_for(*role, path)?;
            options.kernel_arguments.splice(..0, kernel_option);
        }
        for role in [Role::Filesys, Role::Swap] {
            if !disks.has(role)
                && let Some(path) = bundle::nearby(&format!("{role}.dsk"))
            {
                disks.attach(&path)?;
            }
        }
        if !disks.has(Role::Kernel) {
            let kernel = bundle::nearby_or_bundled("kernel.bin")
                .context("cannot find kernel.bin; run make, or name one with --kernel=FILE")?;
            disks.planned.add_file(Role::Kernel, &kernel)?;
        }
        Ok(disks)
    }

    fn attach(&mut self, path: &Path) -> Result<()> {
        let image = Image::open(path, Access::Write)?;
        self.add_image(image.partitions()?, image)
    }

    /// Attaches a disk that is to serve as `role`. A disk with no partition table is used whole,
    /// and the result is then the option that tells the kernel so, such as `-filesys=hdb`.
    fn attach_for(&mut self, role: Role, path: &Path) -> Result<Option<OsString>> {
        let image = Image::open(path, Access::Write)?;
        if image.is_partitioned() {
            // This fails if the disk lacks that partition.
            image.partition(role)?;
            self.add_image(image.partitions()?, image)?;
            return Ok(None);
        }
        ensure!(
            image.whole().size_bytes() >= SECTOR_SIZE as u64,
            "{} is too small to be a disk; make one with pintos-mkdisk",
            path.display()
        );
        self.add_image([(role, image.whole())].into(), image)?;
        // The disk to boot from will be `hda`.
        let letter = char::from(b'a' + self.images.len() as u8);
        Ok(Some(format!("-{role}=hd{letter}").into()))
    }

    fn add_image(&mut self, partitions: BTreeMap<Role, Region>, image: Image) -> Result<()> {
        ensure!(
            self.images.len() < USER_DISK_MAX,
            "the machine has room for only {USER_DISK_MAX} disks of yours; drop a --disk"
        );
        for (role, region) in partitions {
            let name = image.path().display();
            ensure!(
                !self.has(role),
                "the {role} partition is given twice, once by {name}; keep one source for it"
            );
            self.partitions.insert(role, region);
        }
        self.images.push(image);
        Ok(())
    }

    pub fn has(&self, role: Role) -> bool {
        self.size_bytes(role).is_some()
    }

    fn size_bytes(&self, role: Role) -> Option<u64> {
        let planned = self.planned.partitions.get(&role).map(Contents::size_bytes);
        planned.or(self.partition(role).map(Region::size_bytes))
    }

    /// A partition of the user's disks or, after `build`, of any disk.
    pub fn partition(&self, role: Role) -> Option<&Region> {
        self.partitions.get(&role)
    }

    pub fn add_if_missing(&mut self, role: Role, size_bytes: u64) {
        if !self.has(role) {
            self.planned
                .partitions
                .insert(role, Contents::zeros(size_bytes));
        }
    }

    pub fn is_blank(&self, role: Role) -> Result<bool> {
        let region = match self.planned.partitions.get(&role) {
            Some(Contents::Copy(region)) => Some(region),
            _ => self.partition(role),
        };
        Ok(region
            .and_then(|region| region.nonzero_chunks().next())
            .transpose()?
            .is_none())
    }

    pub fn kernel_file(&self) -> Option<PathBuf> {
        self.planned.kernel_file().map(Path::to_owned)
    }

    /// Returns the offset of the text `marker`, if the kernel has it in its first page.
    pub fn find_in_kernel(&self, marker: &str) -> Option<usize> {
        const FIRST_PAGE_BYTES: u64 = 4096;
        let kernel = self.partition(Role::Kernel)?;
        let mut page = vec![0; kernel.size_bytes().min(FIRST_PAGE_BYTES) as usize];
        kernel.read_bytes(0, &mut page).ok()?;
        (page.windows(marker.len())).position(|bytes| bytes == marker.as_bytes())
    }

    /// Makes the boot disk, and writes the files to put to the scratch partition.
    pub fn build(&mut self, options: &Options, transfers: &Transfers) -> Result<()> {
        if !transfers.is_empty() && self.partition(Role::Scratch).is_none() {
            let needed = transfers.scratch_bytes(self.size_bytes(Role::Filesys).unwrap_or(0));
            let size_bytes = needed.max(self.size_bytes(Role::Scratch).unwrap_or(0));
            self.planned
                .partitions
                .insert(Role::Scratch, Contents::zeros(size_bytes));
        }
        let mut recipe = mem::take(&mut self.planned);
        let default_loader = || bundle::default_loader(recipe.kernel_file());
        let loader = options.loader.clone().map_or_else(default_loader, Ok)?;
        recipe.set_loader(&disk::read_loader(&loader)?);
        recipe.set_arguments(&kernel_command_line(options, transfers))?;

        let boot = write_boot_disk(&recipe, options.make_disk.as_deref())?;
        self.partitions.extend(boot.partitions()?);
        self.images.insert(0, boot);
        match self.partition(Role::Scratch) {
            Some(scratch) if !transfers.is_empty() => transfers.put(scratch),
            _ => Ok(()),
        }
    }
}

fn kernel_command_line(options: &Options, transfers: &Transfers) -> Vec<OsString> {
    let (kernel_options, actions) = options.kernel_options_and_actions();
    let mut words = kernel_options.to_vec();
    words.extend(transfers.has_puts().then(|| "extract".into()));
    words.extend_from_slice(actions);
    words.extend(
        transfers
            .gets
            .iter()
            .flat_map(|get| ["append".into(), get.guest.clone().into()]),
    );
    words
}

fn write_boot_disk(recipe: &Recipe, keep_as: Option<&Path>) -> Result<Image> {
    if let Some(path) = keep_as {
        let file = disk::create_file(path, |file| recipe.write_partitioned(file, path))?;
        return Image::from_file(file, path, Access::Write);
    }
    // The file has no name, so it cannot stay behind however this process ends.
    let name = PathBuf::from(format!("a temporary disk in {}", env::temp_dir().display()));
    let file = tempfile::tempfile().map_err(cannot("create", &name))?;
    recipe.write_partitioned(&file, &name)?;
    Image::from_file(file, &name, Access::Write)
}

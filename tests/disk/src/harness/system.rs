//! One interface to two file systems: the kernel's, and the mutant that `build.rs` makes of it.

use super::disk::Disk;

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// An ordinary answer, such as that the name exists or the disk is full.
    Refused,
    Io,
    /// The disk failed during a rename or a shortening, which may or may not have happened.
    Unsettled,
    /// An error that a sound disk never gives.
    Unexpected(String),
}

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Clone, Copy, Debug)]
pub struct Cache {
    pub slots: usize,
    pub policy: filesys::ReplacementPolicy,
}

#[derive(Clone, Copy)]
pub struct System {
    pub format: fn(&Disk) -> Outcome,
    pub mount: fn(&Disk, Cache) -> Outcome<Box<dyn Mounted>>,
}

pub trait Mounted: Sync {
    fn create(&self, path: &str, length: u32) -> Outcome;
    fn mkdir(&self, path: &str) -> Outcome;
    fn remove(&self, path: &str) -> Outcome;
    fn rename(&self, from: &str, to: &str) -> Outcome;
    fn replace(&self, path: &str, bytes: &[u8]) -> Outcome;
    fn open(&self, path: &str) -> Outcome<Box<dyn OpenFile>>;
    fn free_sectors(&self) -> u32;
    /// Starts the read-ahead thread, which ends at shutdown.
    fn start_read_ahead(&self);
    fn sync(&self) -> Outcome;
    fn unmount(&self) -> Outcome;
}

pub trait OpenFile: Send {
    fn read(&self, offset: u32, buffer: &mut [u8]) -> Outcome<usize>;
    fn write(&self, offset: u32, bytes: &[u8]) -> Outcome<usize>;
    fn set_length(&self, length: u32) -> Outcome;
}

macro_rules! system {
    ($name:ident over $($module:ident)::+) => {
        pub mod $name {
            use super::*;
            use $($module)::+::{Error, File, FileSystem, MountError, Options, format};
            use $($module)::+::ReplacementPolicy;

            impl From<Error> for Failure {
                fn from(error: Error) -> Self {
                    use Error::*;
                    match error {
                        NotFound | Exists | NotADirectory | IsADirectory | NotEmpty | DiskFull => {
                            Self::Refused
                        }
                        Io(_) | ReadOnly => Self::Io,
                        IntoItself => Self::Refused,
                        UnfinishedRename => Self::Unsettled,
                        _ => Self::Unexpected(error.to_string()),
                    }
                }
            }

            impl From<MountError> for Failure {
                fn from(error: MountError) -> Self {
                    match error {
                        MountError::Failed(error) => error.into(),
                        _ => Self::Unexpected(error.to_string()),
                    }
                }
            }

            impl Mounted for FileSystem {
                fn create(&self, path: &str, length: u32) -> Outcome {
                    Ok(self.root().create(path.as_bytes(), length)?)
                }
                fn mkdir(&self, path: &str) -> Outcome {
                    Ok(self.root().mkdir(path.as_bytes())?)
                }
                fn remove(&self, path: &str) -> Outcome {
                    Ok(self.root().remove(path.as_bytes())?)
                }
                fn rename(&self, from: &str, to: &str) -> Outcome {
                    Ok(self.root().rename(from.as_bytes(), to.as_bytes())?)
                }
                fn replace(&self, path: &str, bytes: &[u8]) -> Outcome {
                    let fill = |file: &File| file.write_all_at(0, bytes);
                    Ok(self.root().replace(path.as_bytes(), bytes.len() as u32, fill)?)
                }
                fn open(&self, path: &str) -> Outcome<Box<dyn OpenFile>> {
                    Ok(Box::new(self.root().open_file(path.as_bytes())?))
                }
                fn free_sectors(&self) -> u32 {
                    self.space().free_sectors
                }
                fn start_read_ahead(&self) {
                    let mounted = self.clone();
                    std::thread::spawn(move || mounted.run_read_ahead());
                }
                fn sync(&self) -> Outcome {
                    Ok(FileSystem::sync(self)?)
                }
                fn unmount(&self) -> Outcome {
                    Ok(FileSystem::unmount(self)?)
                }
            }

            impl OpenFile for File {
                fn read(&self, offset: u32, buffer: &mut [u8]) -> Outcome<usize> {
                    Ok(self.read_at(offset, buffer)?)
                }
                fn write(&self, offset: u32, bytes: &[u8]) -> Outcome<usize> {
                    Ok(self.write_at(offset, bytes)?)
                }
                fn set_length(&self, length: u32) -> Outcome {
                    Ok(File::set_length(self, length)?)
                }
            }

            pub const SYSTEM: System = System {
                format: |disk| Ok(format(disk)?),
                mount: |disk, cache| {
                    let policy = match cache.policy {
                        filesys::ReplacementPolicy::Clock => ReplacementPolicy::Clock,
                        filesys::ReplacementPolicy::SecondChance => ReplacementPolicy::SecondChance,
                    };
                    let options = Options { policy, cache_sectors: cache.slots };
                    Ok(Box::new(FileSystem::mount(Box::new(disk.clone()), options)?))
                },
            };
        }
    };
}

system!(kernel over filesys);
system!(mutant over crate::mutant);

pub const KERNEL: System = kernel::SYSTEM;
pub const MUTANT: System = mutant::SYSTEM;

//! What the cache knows about a sector besides its bytes: its number, its file and its role.

use pintos_lib::block::Sector;

/// Names a sector in a call to the cache.
#[derive(Clone, Copy, Default)]
pub struct Tag {
    pub sector: Sector,
    /// The inode of the file that the sector belongs to.
    pub owner: Sector,
    pub role: SectorRole,
}

impl Tag {
    /// Returns the tag of a later sector in the same run of adjacent sectors.
    pub(super) fn plus(self, sectors: u32) -> Self {
        Self {
            sector: Sector(self.sector.0 + sectors),
            ..self
        }
    }
}

/// What a sector is used for. This decides how long it is cached, and when it may be written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SectorRole {
    /// File data, the free map or the superblock. Every other role is *metadata* to the cache.
    #[default]
    Data,
    /// An indirect block whose pointers lead straight to file data.
    IndirectToData,
    /// A block of pointers to other metadata: a doubly indirect block, or any indirect block of a
    /// directory.
    IndirectToMetadata,
    /// A block of directory entries.
    Directory,
    Inode,
}

/// A dirty sector's place in the order of writes, earliest first. `write_back.rs` explains it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WriteStage {
    /// File data. It points to nothing, so it may be written at any time.
    Data,
    /// Metadata that has never been on the disk. Nothing on the disk points to it, so it needs no
    /// flush, and goes out together with the data.
    NewMetadata,
    /// Indirect blocks and directory blocks that the disk may already point to.
    IndirectOrDirectory,
    /// Inodes that the disk may already point to. They go last, because a greater length makes
    /// more of the pointers in the indirect blocks count.
    Inodes,
}

impl WriteStage {
    /// Returns the stage of a sector that has just been allocated.
    pub fn of_new(role: SectorRole) -> Self {
        match role {
            SectorRole::Data => Self::Data,
            _ => Self::NewMetadata,
        }
    }

    /// Returns the stage of a changed sector whose older version is on the disk.
    pub fn of_changed(role: SectorRole) -> Self {
        match role {
            SectorRole::Data => Self::Data,
            SectorRole::IndirectToData | SectorRole::IndirectToMetadata | SectorRole::Directory => {
                Self::IndirectOrDirectory
            }
            SectorRole::Inode => Self::Inodes,
        }
    }
}

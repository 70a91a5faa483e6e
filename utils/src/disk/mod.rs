//! Disk images on the host: opening them safely, and building new ones.

mod build;
mod geometry;
mod image;
mod lock;
mod recipe;

pub use build::{Contents, create_file};
pub use geometry::{Alignment, Geometry};
pub use image::{Image, Region, open_filesys};
pub use lock::Access;
pub use recipe::{Recipe, read_loader};

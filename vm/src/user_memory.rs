//! The kernel's only way to a program's bytes.
//!
//! Pinning checks an address, brings its pages in and keeps them from eviction. The kernel then
//! uses the bytes where they are, and never faults: it may hold file-system locks meanwhile. A pin
//! covers a few pages at most, so a buffer may be larger than RAM.

#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};
use core::slice;

use threads::pagedir::{Access, Entry};
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPage, UserPages};

use crate::frame::Purpose;
use crate::{AddressSpace, Fault};

const PIN_PAGES_MAX: usize = 8;

/// Bytes of the current process that stay in RAM until this is dropped.
pub struct Pinned<'a> {
    space: &'a mut AddressSpace,
    start: UserAddress,
    length: usize,
}

pub struct PinnedMut<'a>(Pinned<'a>);

impl Deref for Pinned<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the pages are mapped in the active directory and pinned. Only the process's own
        // thread could change them, and that is us.
        unsafe { slice::from_raw_parts(self.start.0 as *const u8, self.length) }
    }
}

impl Deref for PinnedMut<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl DerefMut for PinnedMut<'_> {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `Pinned`, and the pages are writable. The space lends one pin at a time.
        unsafe { slice::from_raw_parts_mut(self.0.start.0 as *mut u8, self.0.length) }
    }
}

impl Drop for Pinned<'_> {
    fn drop(&mut self) {
        self.space.table.unpin();
    }
}

/// All of these may sleep, and must be called with no file-system lock held.
impl AddressSpace {
    /// Checks a whole buffer without loading it, so that a call can be refused before it has
    /// had any effect.
    pub fn check(&self, start: UserAddress, length: usize, access: Access) -> Result<(), Fault> {
        if length == 0 {
            return Ok(());
        }
        let pages = UserPages::covering(start, length).ok_or(Fault::BadAddress)?;
        for page in pages.iter().filter(|&page| !self.is_ready(page, access)) {
            self.look_up(start.max(page.start()), access)?;
        }
        Ok(())
    }

    /// Pins the first of `length` bytes, and as many after it as is cheap. `length` is not 0.
    pub fn pin(&mut self, start: UserAddress, length: usize) -> Result<Pinned<'_>, Fault> {
        self.pin_for(start, length, Access::Read)
    }

    pub fn pin_mut(&mut self, start: UserAddress, length: usize) -> Result<PinnedMut<'_>, Fault> {
        self.pin_for(start, length, Access::Write).map(PinnedMut)
    }

    /// `N` words, if they lie in one page that is in RAM already. Never sleeps.
    #[inline]
    pub fn peek_words<const N: usize>(&mut self, start: UserAddress) -> Option<[u32; N]> {
        let length = size_of::<[u32; N]>();
        let page = start
            .page()
            .filter(|_| start.offset_in_page() + length <= PAGE_SIZE)?;
        let pinned = self.hold(page.into(), start, length);
        pinned
            .space
            .is_ready(page, Access::Read)
            .then(|| core::array::from_fn(|index| u32::from_le_bytes(pinned.as_chunks().0[index])))
    }

    pub fn read_word(&mut self, address: UserAddress) -> Result<u32, Fault> {
        let mut word = [0; 4];
        if let Some(&whole) = self.pin(address, word.len())?.first_chunk() {
            return Ok(u32::from_le_bytes(whole));
        }
        for (index, byte) in word.iter_mut().enumerate() {
            *byte = self.pin(address.offset(index), 1)?[0];
        }
        Ok(u32::from_le_bytes(word))
    }

    /// Copies a string without its NUL. `None` if it is too long, or the heap has no room.
    pub fn read_string(
        &mut self,
        start: UserAddress,
        length_max: usize,
    ) -> Result<Option<Vec<u8>>, Fault> {
        let mut buffer = Vec::new();
        loop {
            // A page at a time, since the next one need not exist.
            let address = start.offset(buffer.len());
            let rest_of_page = self.pin(address, PAGE_SIZE - address.offset_in_page())?;
            let end = rest_of_page.iter().position(|&byte| byte == 0);
            let text = &rest_of_page[..end.unwrap_or(rest_of_page.len())];
            if buffer.len() + text.len() > length_max || buffer.try_reserve(text.len()).is_err() {
                return Ok(None);
            }
            buffer.extend_from_slice(text);
            if end.is_some() {
                return Ok(Some(buffer));
            }
        }
    }

    pub fn write_bytes(&mut self, mut address: UserAddress, mut bytes: &[u8]) -> Result<(), Fault> {
        while !bytes.is_empty() {
            let mut pinned = self.pin_mut(address, bytes.len())?;
            let (now, later) = bytes.split_at(pinned.len());
            pinned.copy_from_slice(now);
            (address, bytes) = (address.offset(now.len()), later);
        }
        Ok(())
    }

    fn pin_for(
        &mut self,
        start: UserAddress,
        length: usize,
        access: Access,
    ) -> Result<Pinned<'_>, Fault> {
        assert!(length != 0);
        let length = length.min(PIN_PAGES_MAX * PAGE_SIZE - start.offset_in_page());
        let pages = UserPages::covering(start, length).ok_or(Fault::BadAddress)?;
        let mut pinned = self.hold(pages, start, length);
        if !pages.iter().all(|page| pinned.space.is_ready(page, access)) {
            pinned.load(pages, access)?;
        }
        Ok(pinned)
    }

    /// Pin first and look second: a page that is seen to be resident then stays so. The result
    /// must not be read before that look.
    #[inline]
    fn hold(&mut self, pages: UserPages, start: UserAddress, length: usize) -> Pinned<'_> {
        assert!(self.table.directory.is_active());
        self.table.pin(pages);
        Pinned {
            space: self,
            start,
            length,
        }
    }

    fn is_ready(&self, page: UserPage, access: Access) -> bool {
        matches!(self.table.directory.entry(page), Entry::Present(mapped) if mapped.access >= access)
    }
}

impl Pinned<'_> {
    /// Brings in the first page, and ends the pin at the first later one that cannot be had.
    #[cold]
    fn load(&mut self, pages: UserPages, access: Access) -> Result<(), Fault> {
        if let Some(first) = self.start.page()
            && !self.space.is_ready(first, access)
        {
            // Waiting for a frame with other pages pinned could deadlock.
            self.space.table.pin(first.into());
            self.space.bring_in(self.start, access, Purpose::Needed)?;
            self.space.table.pin(pages);
        }
        for page in pages.iter().skip(1) {
            if !self.space.is_ready(page, access)
                && self
                    .space
                    .bring_in(page.start(), access, Purpose::Optional)
                    .is_err()
            {
                self.length = page.start().0 - self.start.0;
                break;
            }
        }
        Ok(())
    }
}

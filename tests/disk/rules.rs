//! Every ordering rule and every flush of the file system, each with a way to break it.
//!
//! In `file`, the first expression `right` that comes after the text `after` becomes `wrong`.

pub struct Rule {
    pub name: &'static str,
    pub file: &'static str,
    pub after: &'static str,
    pub right: &'static str,
    pub wrong: &'static str,
}

const fn rule(name: &'static str, [file, after, right, wrong]: [&'static str; 4]) -> Rule {
    Rule {
        name,
        file,
        after,
        right,
        wrong,
    }
}

const WRITE_BACK: &str = "cache/write_back.rs";

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    rule("flush before the Links stage", [WRITE_BACK, "fn write_through",
        "slots.is_empty()", "if slots == links { self.write_slots(slots, &mut frozen, drive)?; true } else { slots.is_empty() }"]),
    rule("flush before the Inodes stage", [WRITE_BACK, "fn write_through",
        "self.flush(drive)?", "if slots != inodes { self.flush(drive)? }"]),
    rule("flush at the end of a sync", [WRITE_BACK, "fn sync",
        "self.flush(&mut drive)", "Ok(())"]),
    rule("flush data that was evicted earlier", [WRITE_BACK, "fn clean",
        "self.write_slots(slots, &mut frozen, &mut drive)", "self.write_slots(slots, &mut frozen, &mut Drive::Flushed)"]),
    rule("flush before an evicted leaf", [WRITE_BACK, "fn write_leaf",
        "self.flush(drive)?", ""]),
    rule("flush after repair", ["repair.rs", "fn repair",
        "volume.cache.assume_unflushed()", ""]),
    rule("flush the erased superblock when formatting", ["filesys.rs", "&[&ZEROS]",
        "device.flush()?", ""]),
    rule("flush the root when formatting", ["filesys.rs", "&[&inode, &block]",
        "device.flush()?", ""]),
    rule("flush the new superblock when formatting", ["filesys.rs", "SUPERBLOCK, &[&block]",
        "device.flush()?", ""]),
    rule("sync at shutdown", ["volume.rs", "fn unmount",
        "self.sync()?", ""]),
    rule("flush the clean flag", ["volume.rs", "State::Clean(saved_map)",
        "self.cache.sync()?", ""]),
    rule("flush the free map before the clean flag", ["volume.rs", ".save(",
        "self.cache.sync()?", ""]),

    rule("new data before links", [WRITE_BACK, "fn of_new",
        "Self::Data", "Self::Links"]),
    rule("new metadata before links", [WRITE_BACK, "fn of_new",
        "Self::New", "Self::Links"]),
    rule("changed data before inodes", [WRITE_BACK, "fn of_changed",
        "Self::Data", "Self::Inodes"]),
    rule("changed links after new sectors", [WRITE_BACK, "fn of_changed",
        "Self::Links", "Self::New"]),
    rule("changed inodes after links", [WRITE_BACK, "fn of_changed",
        "Self::Inodes", "Self::Links"]),
    rule("eviction keeps the order", [WRITE_BACK, "Some(stage) =>",
        "self.write_through(stage, &mut drive)", "drop(drive); self.table.lock().set_stage(victim, Some(Stage::Data)); self.clean(victim)"]),
    rule("data before an evicted leaf", [WRITE_BACK, "fn write_leaf",
        "self.write_slots(data - alone, &mut frozen, drive)?", ""]),
    rule("a new inode's leaf does not go alone", ["cache/table.rs", "fn is_independent_leaf",
        "self.stage_of(owner) != Some(Stage::New)", "true"]),
    rule("bytes before the pointer says written", ["contents.rs", "fn overwrite",
        "self.run(blocks.clone())?", "let run = self.run(blocks.clone())?; self.mark_written(blocks.start, run.extent)?; run"]),
    rule("pointers before the length", ["contents.rs", "fn make_room",
        "self.allocate(blocks, &mut space)", "Index::load(volume, self.inode)?.set_length(length)?; self.allocate(blocks, &mut space)"]),
    rule("a half-built inode is written again", ["path.rs", "fn make",
        "volume.cache.finish_inode(inode)?", ""]),
    rule("freed sectors wait for a sync", ["volume.rs", "fn free(",
        "self.quarantine.lock().add(extent)", "self.free_map.lock().release(extent); Ok(())"]),
    rule("a removed file's sectors are dropped together", ["cache/table.rs", "fn vacate_owned_by",
        "self.entries[slot].owner == owner", "self.entries[slot].owner == owner && self.stage(slot) <= Some(Stage::New)"]),
    rule("the tail is cleared before a gap", ["contents.rs", "fn zero_gap_before",
        "offset > self.length", "false"]),
    rule("taking sectors clears the clean flag", ["volume.rs", "fn reserve(",
        "self.mark_unclean()?", ""]),
    rule("a removal clears the clean flag", ["path.rs", "fn remove",
        "volume.mark_unclean()?", ""]),
    rule("an open removed file keeps the disk unclean", ["volume.rs", "fn unmount",
        "self.loose_ends.load(SeqCst) == 0", "true"]),

    rule("a failed write stops the later stages", [WRITE_BACK, "fn write_through",
        "self.write_slots(first, &mut frozen, drive)?", "if let Err(error) = self.write_slots(first, &mut frozen, drive) { self.write_slots(links | inodes, &mut frozen, drive)?; return Err(error) }"]),
    rule("a failed write is reported", [WRITE_BACK, "fn write_slots",
        "self.device.write(first, &sources)?", "let _ = self.device.write(first, &sources);"]),
    rule("a failed flush is repeated", [WRITE_BACK, "fn flush",
        "self.device.flush()?", "*drive = Drive::Flushed; self.device.flush()?"]),
];

//! What one boot writes without `sync`, the next one finds.

use pintos_user::{Dir, cformat, fs, system};
use test_support::pattern::{Pattern, read_zeros};
use test_support::{Counter, counter, exists, open};

const LENGTHS: [usize; 6] = [0, 1, 512, 5000, 70_000, 150_000];

pub fn build() {
    for (seed, length) in (0..).zip(LENGTHS) {
        fs::mkdir(c"sub").unwrap();
        fs::chdir(c"sub").unwrap();
        Pattern(seed + 10).create(c"data", length / 2);
        fs::remove(c"data").unwrap();
        Pattern(seed).create(c"data", length);
        fs::mkdir(&cformat!("gone{seed}")).unwrap();
        fs::remove(&cformat!("gone{seed}")).unwrap();
    }
    let mut sparse = pintos_user::File::create(c"/sparse").unwrap();
    sparse.seek(9000);
    Pattern(1).write(&mut sparse, 10);
    // The last of these bytes are certainly still in the cache at the end.
    fs::create(c"/free", 4).unwrap();
    let free = counter(Counter::DiskFreeSectors);
    open(c"/free").write_all(&free.to_le_bytes()).unwrap();
}

/// Halts while a removed file is still open. Its sectors are free at the next boot.
pub fn build_and_halt() {
    build();
    let _orphan = Pattern(1).create(c"/orphan", 20_000);
    fs::remove(c"/orphan").unwrap();
    system::halt();
}

pub fn verify() {
    for (seed, length) in (0..).zip(LENGTHS) {
        fs::chdir(c"sub").unwrap();
        Pattern(seed).verify(c"data", length);
        assert!(
            Dir::open(c".")
                .unwrap()
                .all(|name| *name == *c"sub" || *name == *c"data")
        );
    }
    let mut sparse = open(c"/sparse");
    read_zeros(&mut sparse, 9000);
    Pattern(1).read(&mut sparse, 10);
    assert!(!exists(c"/orphan"));
    let mut free = [0; 4];
    open(c"/free").read_exact(&mut free).unwrap();
    assert_eq!(counter(Counter::DiskFreeSectors), u32::from_le_bytes(free));
}

//! Malformed executables, each made by damaging a good one. Each must fail to load or be killed,
//! and its file must accept writes again at once.

use core::mem::offset_of;

use pintos_lib::random::Random;
use pintos_user::{Result, process, system, thread};
use test_support::elf::{self, Program, Segment};
use test_support::memory::{CODE, KERNEL, PAGE};
use test_support::together::let_others_run;
use test_support::{KILLED, is_writable, machine_code, open};

const STACK_PAGE: u32 = (KERNEL - PAGE) as u32;

const EDGES: [u32; 14] = [
    0,
    1,
    2,
    0xfff,
    0x1000,
    0xffff,
    CODE as u32,
    0x7fff_ffff,
    0x8000_0000,
    STACK_PAGE,
    KERNEL as u32 - 1,
    KERNEL as u32,
    0xffff_f000,
    u32::MAX,
];

fn run(bytes: &[u8]) -> Result<i32> {
    elf::save(c"elf", bytes);
    let outcome = process::run(c"elf");
    assert!(bytes.is_empty() || is_writable(c"elf"));
    outcome
}

/// Moves a segment to another page, at the same offset in it.
fn move_to(segment: &mut Segment, page: u32) {
    segment.address = page + segment.offset;
}

type Flaw = (&'static str, fn(&mut Program));

const FLAWS: &[Flaw] = &[
    ("wrong magic", |program| program.header.identity[1] = b'e'),
    ("64 bits", |program| program.header.identity[4] = 2),
    ("big-endian", |program| program.header.identity[5] = 2),
    ("an object file", |program| program.header.kind = 1),
    ("another machine", |program| program.header.machine = 40),
    ("entry at null", |program| program.header.entry = 0),
    ("entry in the kernel", |program| {
        program.header.entry = KERNEL as u32 + 0x10_0000
    }),
    ("no segments", |program| program.header.segment_count = 0),
    ("65,535 segments", |program| {
        program.header.segment_count = u16::MAX
    }),
    ("segment headers of no size", |program| {
        program.header.segment_size = 0
    }),
    ("segment headers that wrap", |program| {
        program.header.segments_offset = u32::MAX - 8
    }),
    ("dynamic linking", |program| program.data.kind = 2),
    ("an interpreter", |program| program.data.kind = 3),
    ("read-only data", |program| {
        program.data.flags = elf::READ_EXECUTE
    }),
    ("more in the file than in memory", |program| {
        program.text.memory_size = 16
    }),
    ("data past the end of the file", |program| {
        program.data.offset += 16 * PAGE as u32
    }),
    ("an offset that wraps", |program| {
        program.data.offset |= 0xffff_f000
    }),
    ("data at null", |program| {
        program.place_data(program.data.offset)
    }),
    ("data in the kernel", |program| {
        program.place_data(KERNEL as u32 + program.data.offset)
    }),
    ("code in the kernel", |program| {
        move_to(&mut program.text, KERNEL as u32)
    }),
    ("data that reaches the kernel", |program| {
        program.data.memory_size = KERNEL as u32
    }),
    ("data that wraps", |program| {
        program.data.memory_size = u32::MAX - 0x100
    }),
    ("more zeros than memory", |program| {
        program.data.memory_size = 1 << 30
    }),
    ("data on the stack", |program| {
        program.place_data(STACK_PAGE + program.data.offset)
    }),
    ("code over the data", |program| {
        program.text.memory_size = 4 * PAGE as u32
    }),
];

pub fn malformed() {
    assert_eq!(run(Program::answer().bytes()), Ok(42));
    for (name, spoil) in FLAWS {
        let mut program = Program::answer();
        spoil(&mut program);
        let outcome = run(program.bytes());
        assert!(
            matches!(outcome, Err(_) | Ok(KILLED)),
            "{name}: {outcome:?}"
        );
    }
}

pub fn truncated() {
    let program = Program::answer();
    for length in 0..program.bytes().len() {
        let outcome = run(&program.bytes()[..length]);
        assert!(
            matches!(outcome, Err(_) | Ok(KILLED)),
            "{length} bytes: {outcome:?}"
        );
    }
}

/// Sets each word of the headers to each edge value, and then three words at a time.
///
/// Some of these programs are sound, so any outcome will do. The seed is fixed because a
/// mutant could also be a sound program that never ends.
pub fn mutated() {
    let words = (offset_of!(Program, data) + size_of::<Segment>()) as u32 / 4;
    let (mut refused, mut killed, mut finished) = (0, 0, 0);
    let mut try_changes = |changes: &[(u32, u32)]| {
        let mut program = Program::answer();
        for (word, value) in changes {
            program.bytes_mut()[*word as usize * 4..][..4].copy_from_slice(&value.to_le_bytes());
        }
        match run(program.bytes()) {
            Err(_) => refused += 1,
            Ok(KILLED) => killed += 1,
            Ok(_) => finished += 1,
        }
    };
    for word in 0..words {
        for value in EDGES {
            try_changes(&[(word, value)]);
        }
    }
    let first_segment_word = offset_of!(Program, text) as u32 / 4;
    let mut random = Random::new(1);
    for _ in 0..300 {
        try_changes(&[(); 3].map(|()| {
            (
                first_segment_word + random.below(words - first_segment_word),
                *random.pick(&EDGES),
            )
        }));
    }
    assert!(refused > 0 && killed > 0 && finished > 0);
    assert_eq!(run(Program::answer().bytes()), Ok(42));
}

/// One thread keeps turning a program into another while `exec` reads its headers. What runs is one
/// of the two, and never the code of one from the entry point of the other, where it has a `hlt`.
pub fn rewritten() {
    let mut versions = [
        Program::new(machine_code!("mov eax, 1", "jmp 2f", "hlt", "2:")),
        Program::new(machine_code!(".skip 7, 0xf4", "mov eax, 2")),
    ];
    // The entry point is past the prologue and the seven `hlt`s.
    versions[1].header.entry += 8 + 7;
    // The program headers are far from the file header, so that `exec` waits for the disk after it
    // has read the entry point.
    for version in &mut versions {
        version.header.segments_offset = PAGE as u32;
    }
    versions[0].save(c"elf");
    let mut file = open(c"elf");
    file.seek(PAGE as u32);
    let segments = &versions[0].bytes()[offset_of!(Program, text)..][..2 * size_of::<Segment>()];
    file.write_all(segments).unwrap();

    let runner = thread::spawn(|| {
        for _ in 0..24 {
            system::reset_cache().unwrap();
            let outcome = process::run(c"elf");
            assert!(matches!(outcome, Ok(1 | 2)), "{outcome:?}");
        }
    });
    for version in (versions.iter().cycle()).take_while(|_| !runner.is_finished()) {
        file.seek(0);
        file.write(version.bytes()).unwrap();
        let_others_run();
    }
    runner.join().unwrap();
}

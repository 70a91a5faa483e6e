//! Works out which course a C Pintos tree is from, and so which `-abi=` its programs need.
//!
//! The tree's `lib/syscall-nr.h` gives its call numbers, and `tests/tests.pm` the name by which
//! its checkers know the system. Both are compared with the kernel's own table of courses.

use std::cmp::Reverse;
use std::path::Path;

use anyhow::{Context, Result, bail};
use pintos_lib::abi::Abi;

use crate::process::read_lossy;

const HEADER: &str = "lib/syscall-nr.h";
/// Courses number their calls from 0, and stay far below this.
const COURSE_NUMBERS: u32 = 256;

/// A call as the header has it, such as `SYS_PT_JOIN`, and its number.
type Numbered = (String, u32);

/// Says which course it chose, on standard error.
pub fn recognize(tree: &Path) -> Result<Abi> {
    let checkers = read_lossy(&tree.join("tests/tests.pm")).unwrap_or_default();
    let is_named = |abi: &Abi| checkers.contains(&format!("{} booting", abi.system_name()));
    let mut courses: Vec<_> = Abi::ALL.into_iter().filter(is_named).collect();
    if courses.is_empty() {
        courses.extend(Abi::ALL);
    }
    let Ok(header) = read_lossy(&tree.join(HEADER)) else {
        let name = courses[0].name();
        eprintln!("Course: {name} (-abi={name}), as the tree has no {HEADER}");
        return Ok(courses[0]);
    };
    let choice = parse(&header).and_then(|calls| choose(&courses, calls));
    let (abi, additions) = choice.with_context(|| {
        let header = tree.join(HEADER);
        format!("cannot tell the course from {}", header.display())
    })?;
    eprintln!("Course: {0} (-abi={0})", abi.name());
    if let Some((name, number)) = additions.first() {
        eprintln!("The tree's calls from {name} ({number}) on are its own, and not this kernel's.");
    }
    Ok(abi)
}

/// The course that agrees with `calls`, and the calls that students have added after its last.
fn choose(courses: &[Abi], mut calls: Vec<Numbered>) -> Result<(Abi, Vec<Numbered>)> {
    calls.sort_by_key(|&(_, number)| number);
    let agreeing = |abi: Abi| {
        let agrees = |(name, number): &&Numbered| is_call(abi, *number, name);
        calls.iter().take_while(agrees).count()
    };
    let nearest = courses.iter().min_by_key(|&&abi| Reverse(agreeing(abi)));
    let abi = *nearest.context("there are no courses")?;
    let rest = calls.split_off(agreeing(abi));

    // An addition pushes none of the course's calls aside. Some courses leave the last to students.
    let is_moved = |(name, _): &Numbered| (0..COURSE_NUMBERS).any(|n| is_call(abi, n, name));
    let Some((name, number)) = rest.first().filter(|_| rest.iter().any(is_moved)) else {
        return Ok((abi, rest));
    };
    let theirs = abi.decode(*number).map_or("no call", |call| call.name());
    bail!(
        "call {number} is {name} there, but the nearest course, {course}, has {theirs} at \
         {number}. KERNELFLAGS=-abi={course} runs the tests all the same",
        course = abi.name()
    )
}

fn is_call(abi: Abi, number: u32, header_name: &str) -> bool {
    let name = header_name.replace("SYS_PT_", "SYS_THREAD_");
    (abi.decode(number)).is_some_and(|call| name == format!("SYS_{}", call.name().to_uppercase()))
}

/// The constants of the `enum` that starts with the first call.
fn parse(header: &str) -> Result<Vec<Numbered>> {
    let code = without_comments(header);
    let mut bodies = code.split('{').skip(1).flat_map(|s| s.split('}').next());
    let body = bodies.find(|body| body.contains("SYS_"));
    let mut calls: Vec<Numbered> = Vec::new();
    for entry in body.context("it has no enum of SYS_ names")?.split(',') {
        let (name, number) = match entry.split_once('=') {
            Some((name, value)) => (name.trim(), parse_number(value.trim())),
            None => (
                entry.trim(),
                calls.last().map_or(Some(0), |c| c.1.checked_add(1)),
            ),
        };
        if !name.is_empty() {
            let number = number.with_context(|| format!("{name} is not given a plain number"))?;
            calls.push((name.to_owned(), number));
        }
    }
    Ok(calls)
}

fn parse_number(text: &str) -> Option<u32> {
    match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Also drops the preprocessor's lines, so every branch of an `#ifdef` counts.
fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(next) = text.chars().next() {
        let after = |end| text.split_once(end).map_or("", |(_, rest)| rest);
        if text.starts_with("/*") {
            text = after("*/");
        } else if text.starts_with("//") || next == '#' {
            text = after("\n");
        } else {
            code.push(next);
            text = &text[next.len_utf8()..];
        }
    }
    code
}

#[cfg(test)]
mod tests {
    use super::*;

    const COMMON: &str =
        "HALT EXIT EXEC WAIT CREATE REMOVE OPEN FILESIZE READ WRITE SEEK TELL CLOSE";
    const LATER: &str = "MMAP MUNMAP CHDIR MKDIR READDIR ISDIR INUMBER";
    const THREADS: &str = "PT_CREATE PT_EXIT PT_JOIN LOCK_INIT LOCK_ACQUIRE LOCK_RELEASE \
        SEMA_INIT SEMA_DOWN SEMA_UP GET_TID";

    fn course_of(names: &str) -> Result<(Abi, Vec<Numbered>)> {
        let names = COMMON.split(' ').chain(names.split(' '));
        let entries: Vec<_> = names.map(|name| format!("SYS_{name}")).collect();
        let header = format!("enum {{ {} }};", entries.join(", "));
        choose(&Abi::ALL, parse(&header)?)
    }

    #[test]
    fn each_numbering_finds_its_course() {
        for (names, abi) in [
            (LATER.to_owned(), Abi::Stanford),
            (format!("PRACTICE {LATER}"), Abi::Cs162),
            (format!("PRACTICE {LATER} SBRK"), Abi::Cs162),
            (
                format!("PRACTICE COMPUTE_E {THREADS} {LATER}"),
                Abi::Cs162Of2022,
            ),
            (format!("PRACTICE {THREADS} FORK {LATER}"), Abi::Cs162Of2025),
            (format!("FIBONACCI MAX_OF_FOUR_INT {LATER}"), Abi::Sogang),
        ] {
            assert_eq!(course_of(&names).unwrap(), (abi, Vec::new()), "{names}");
        }
    }

    #[test]
    fn calls_added_at_the_end_change_nothing() {
        let own = vec![("SYS_HITS".to_owned(), 21)];
        let names = format!("PRACTICE {LATER} HITS");
        assert_eq!(course_of(&names).unwrap(), (Abi::Cs162, own));
    }

    #[test]
    fn names_the_first_call_that_differs_from_the_nearest_course() {
        for (names, complaint) in [
            (
                format!("SLEEP {LATER}"),
                "call 13 is SYS_SLEEP there, but the nearest course, stanford, has mmap",
            ),
            (
                format!("PRACTICE {THREADS} {LATER}"),
                "call 24 is SYS_MMAP there, but the nearest course, cs162-2025, has fork",
            ),
        ] {
            let error = course_of(&names).unwrap_err().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn reads_the_header_as_a_compiler_would() {
        let header = "\u{feff}#ifndef X\r\n/* {SYS_NO}, é */ enum other { A };\r\nenum\r\n{\r\n\
            SYS_A, // SYS_NO, /*\r\n#ifdef VM\r\nSYS_B = 0x10, /* a, b */\r\n#endif\r\nSYS_C,\r\n};";
        let expected = [("SYS_A", 0), ("SYS_B", 16), ("SYS_C", 17)];
        assert_eq!(parse(header).unwrap(), expected.map(|(s, n)| (s.into(), n)));
        let error = parse("enum { SYS_A = BASE + 1 };").unwrap_err();
        assert_eq!(error.to_string(), "SYS_A is not given a plain number");
    }
}

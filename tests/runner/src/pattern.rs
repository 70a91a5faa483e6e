//! Wildcards, over the characters of a line and over the lines of a text.

/// The line of an expectation that stands for any number of lines.
const ANY_LINES: &str = "...";

/// Whether `line` matches `pattern`, in which `*` stands for any text.
pub fn line_matches(pattern: &str, line: &str) -> bool {
    let pattern: Vec<_> = pattern.bytes().map(|b| (b != b'*').then_some(b)).collect();
    matches(&pattern, line.as_bytes(), |a, b| a == b)
}

/// Whether `text` matches `pattern` line by line.
pub fn text_matches(pattern: &str, text: &str) -> bool {
    let pattern: Vec<_> = (pattern.lines())
        .map(|line| (line != ANY_LINES).then_some(line))
        .collect();
    let lines: Vec<_> = text.split_terminator('\n').collect();
    matches(&pattern, &lines, |a, b| line_matches(a, b))
}

/// The number of the first line of `pattern` that cannot be matched, or `None` if the only fault
/// of `text` is that it goes on.
pub fn first_unmatched_line(pattern: &str, text: &str) -> Option<usize> {
    let mut start = String::new();
    let index = pattern.lines().position(|line| {
        start += &format!("{line}\n");
        !text_matches(&format!("{start}{ANY_LINES}"), text)
    })?;
    Some(index + 1)
}

/// `None` in the pattern is a gap, which takes any number of items. On a mismatch the latest gap
/// takes one more item: earlier gaps never need to change.
fn matches<T>(pattern: &[Option<T>], items: &[T], fits: impl Fn(&T, &T) -> bool) -> bool {
    let (mut next_pattern, mut next_item) = (0, 0);
    let mut after_gap = None;
    while next_item < items.len() {
        match (pattern.get(next_pattern), &mut after_gap) {
            (Some(None), _) => {
                next_pattern += 1;
                after_gap = Some((next_pattern, next_item));
            }
            (Some(Some(wanted)), _) if fits(wanted, &items[next_item]) => {
                next_pattern += 1;
                next_item += 1;
            }
            (_, Some((pattern_index, item_index))) => {
                *item_index += 1;
                (next_pattern, next_item) = (*pattern_index, *item_index);
            }
            (_, None) => return false,
        }
    }
    pattern[next_pattern..].iter().all(Option::is_none)
}

/// The words of `TEST=` or `PROJECT=`.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', ',']).filter(|word| !word.is_empty())
}

/// The folder and the name in the original's path of a test, such as `tests/filesys/base/lg-full`.
pub fn original_path(word: &str) -> Option<(&str, &str)> {
    let (folder, rest) = word.strip_prefix("tests/")?.split_once('/')?;
    let name = rest.rsplit('/').next()?;
    let name = (name
        .strip_suffix(".result")
        .or(name.strip_suffix(".output")))
    .unwrap_or(name);
    (!name.is_empty() && !name.contains(".rs")).then_some((folder, name))
}

/// Picks the names that `TEST=` asks for, or returns the word that picks none. A word that is a
/// whole name picks that one, and any other picks all names that contain it.
pub fn select<'a>(text: &str, names: &[&'a str]) -> Result<Vec<&'a str>, String> {
    let mut picked = Vec::new();
    for word in words(text) {
        let (whole, part) = match original_path(word) {
            // A C tree also runs the tests of one folder in the later projects.
            Some((folder, name)) => (format!("{folder}/{name}"), format!("*/{name}")),
            None => (word.to_owned(), format!("*{word}*")),
        };
        let pattern = if names.contains(&&*whole) {
            whole
        } else {
            part
        };
        let before = picked.len();
        picked.extend(names.iter().filter(|name| line_matches(&pattern, name)));
        if picked.len() == before {
            return Err(word.to_owned());
        }
    }
    Ok(picked)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_takes_any_text_and_the_rest_must_be_exact() {
        for (pattern, line) in [("", ""), ("*", ""), ("a*c", "abcbc"), ("*a*a", "baa")] {
            assert!(line_matches(pattern, line), "{pattern} on {line}");
        }
        for (pattern, line) in [("", "a"), ("a", "a "), ("a*c", "acb"), ("a*a", "a")] {
            assert!(!line_matches(pattern, line), "{pattern} on {line}");
        }
    }

    #[test]
    fn only_dots_span_lines() {
        assert!(text_matches("a\n...\nz\n", "a\nz\n"));
        assert!(text_matches("a\n...\nz\n", "a\nz\nb\nz\n"));
        assert!(!text_matches("a\n...\nz\n", "a\nz\nb\n"));
        assert!(!text_matches("a*\n", "a\nb\n"));
        assert!(!text_matches("a...\n", "ab\n"));
    }

    #[test]
    fn a_missing_extra_blank_or_swapped_line_is_a_mismatch() {
        for text in ["", "a\n", "a\nb\nb\n", "a\n\nb\n", "b\na\n", "a\r\nb\n"] {
            assert!(!text_matches("a\nb\n", text), "{text:?}");
        }
        assert!(!text_matches("", "\n"));
    }

    #[test]
    fn points_at_the_line_that_went_wrong() {
        assert_eq!(first_unmatched_line("a\n...\nc\n", "a\nb\n"), Some(3));
        assert_eq!(first_unmatched_line("a\nb\n", "x\nb\n"), Some(1));
        assert_eq!(first_unmatched_line("a\n", "a\nb\n"), None);
    }

    #[test]
    fn selects_by_whole_name_or_by_part() {
        let names = ["vm/mmap", "vm/mmap-twice", "filesys/grow"];
        assert_eq!(select("vm/mmap", &names).unwrap(), names[..1]);
        assert_eq!(select("mmap", &names).unwrap(), names[..2]);
        assert_eq!(select("m*twice, grow", &names).unwrap(), names[1..]);
        assert_eq!(select("grow mmpa", &names).unwrap_err(), "mmpa");
    }

    #[test]
    fn selects_by_the_originals_path() {
        let names = ["vm/mmap", "filesys/mmap", "vm/mmap-twice", "vm/grow"];
        assert_eq!(select("tests/vm/mmap", &names).unwrap(), names[..1]);
        assert_eq!(select("tests/vm/mmap.result", &names).unwrap(), names[..1]);
        assert_eq!(
            select("tests/filesys/base/grow", &names).unwrap(),
            names[3..]
        );
        assert!(select("tests/vm/mma", &names).is_err());
    }
}

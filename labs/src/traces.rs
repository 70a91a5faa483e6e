//! Looks for the answer where it should not be: quoted in a test, a document or a tool.

use std::collections::HashSet;

use anyhow::{Result, bail};

use crate::tree::Tree;

/// So many words in a row are no coincidence. Punctuation and layout do not count.
const PHRASE_WORDS: usize = 10;

fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| !c.is_ascii_alphanumeric() && c != '_';
    text.split(is_gap).filter(|word| !word.is_empty())
}

/// Leaves out the comments, which say what the documents may say too.
pub fn code_words(text: &str) -> impl Iterator<Item = &str> {
    let is_code = |line: &&str| !line.trim_start().starts_with("//");
    text.lines().filter(is_code).flat_map(words)
}

/// `sources` are the folders that the answer came from. What is still in them is an idiom.
pub fn check(handout: &Tree, answer: &str, sources: &[String]) -> Result<()> {
    let answer: Vec<_> = code_words(answer).collect();
    let mut phrases: HashSet<_> = answer.windows(PHRASE_WORDS).collect();
    let is_source = |path: &str| sources.iter().any(|folder| path.starts_with(folder));
    let texts = (handout.texts()).map(|(path, text)| (path, words(text).collect::<Vec<_>>()));
    let (kernel, others): (Vec<_>, Vec<_>) = texts.partition(|(path, _)| is_source(path));

    for phrase in (kernel.iter()).flat_map(|(_, words)| words.windows(PHRASE_WORDS)) {
        phrases.remove(phrase);
    }
    for (path, words) in &others {
        if let Some(phrase) = words.windows(PHRASE_WORDS).find(|p| phrases.contains(p)) {
            let phrase = phrase.join(" ");
            bail!("{path} quotes the answer: '{phrase}'. Reword it, or add it to the lab's cut");
        }
    }
    Ok(())
}

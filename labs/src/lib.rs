//! The program behind `make labs`, `make handout`, `make grade` and `make prove-labs`.
//!
//! A [`lab`] is a folder of data. Its [`cut`] names the [`items`] of the kernel that the student
//! is to write, and a [`handout`] is a copy of the project's [`tree`] without them. [`grade`] runs
//! a lab's tests, here or on a [`submission`], and [`proof`] shows that all this holds together.

#![forbid(unsafe_code)]

pub mod cut;
pub mod grade;
pub mod handout;
pub mod items;
pub mod junit;
pub mod lab;
pub mod proof;
pub mod submission;
mod traces;
pub mod tree;
mod workshop;

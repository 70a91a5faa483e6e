//! Test results as JUnit XML, which CI servers can show.
//!
//! The test runner writes its results with this module. Grading reads them, and writes the grade.

use anyhow::Result;
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
#[serde(rename = "testsuites")]
pub struct Document {
    #[serde(default, rename = "testsuite")]
    pub suites: Vec<Suite>,
}

#[derive(Deserialize, Serialize)]
pub struct Suite {
    #[serde(rename = "@name")]
    pub name: String,
    #[serde(rename = "@tests")]
    pub tests: usize,
    #[serde(rename = "@failures")]
    pub failures: usize,
    #[serde(rename = "testcase")]
    pub cases: Vec<Case>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Case {
    #[serde(rename = "@classname")]
    pub class: String,
    #[serde(rename = "@name")]
    pub name: String,
    #[serde(rename = "@time")]
    pub seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Failure {
    #[serde(rename = "@message")]
    pub message: String,
    #[serde(default, rename = "$text")]
    pub details: String,
}

impl Document {
    pub fn parse(xml: &str) -> Result<Self> {
        Ok(quick_xml::de::from_str(xml)?)
    }

    pub fn to_xml(&self) -> Result<String> {
        // XML cannot hold these characters even escaped, and a failing test may print anything.
        let is_forbidden =
            |c: char| c.is_control() && !"\n\r\t".contains(c) || "\u{fffe}\u{ffff}".contains(c);
        let xml = quick_xml::se::to_string(self)?.replace(is_forbidden, "\u{fffd}");
        Ok(format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{xml}\n"
        ))
    }
}

//! The results as JUnit XML, which CI servers can show.

use crate::report::{Outcome, by_project};

pub fn document(outcomes: &[Outcome]) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n");
    for (project, outcomes) in by_project(outcomes) {
        let (project, tests) = (escape(project), outcomes.len());
        let failures = outcomes.iter().filter(|o| o.failure.is_some()).count();
        xml += &format!(r#"<testsuite name="{project}" tests="{tests}" failures="{failures}">"#);
        xml += "\n";
        for outcome in outcomes {
            let (name, seconds) = (escape(&outcome.label()), outcome.seconds);
            xml +=
                &format!(r#"<testcase classname="{project}" name="{name}" time="{seconds:.3}">"#);
            if let Some(failure) = &outcome.failure {
                let message = escape(failure.reason.lines().next().unwrap_or_default());
                let details = escape(&failure.details());
                xml += &format!(r#"<failure message="{message}">{details}</failure>"#);
            }
            xml += "</testcase>\n";
        }
        xml += "</testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn escape(text: &str) -> String {
    // XML has no way at all to write these.
    let is_forbidden =
        |c: char| (c.is_control() && !"\n\t".contains(c)) || "\u{fffe}\u{ffff}".contains(c);
    (text.replace(is_forbidden, "\u{fffd}"))
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::escape;

    #[test]
    fn any_output_becomes_legal_xml() {
        let escaped = escape("<a b=\"&\">\0\n");
        assert_eq!(escaped, "&lt;a b=&quot;&amp;&quot;&gt;\u{fffd}\n");
    }
}

//! Figures as text, and Markdown tables that also line up in a terminal.

pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        Self(vec![headings.iter().map(|h| h.to_string()).collect()])
    }

    pub fn add(&mut self, row: Vec<String>) {
        self.0.push(row);
    }

    /// A table with no rows is left out.
    pub fn print(&self, caption: &str) {
        if self.0.len() == 1 {
            return;
        }
        let width = |column: usize| self.0.iter().map(|r| r[column].chars().count()).max();
        let widths: Vec<_> = (0..self.0[0].len()).filter_map(width).collect();
        let rule: Vec<_> = widths.iter().map(|width| "-".repeat(*width)).collect();
        println!("\n{caption}\n");
        for row in [&self.0[0], &rule].into_iter().chain(&self.0[1..]) {
            for (cell, width) in row.iter().zip(&widths) {
                print!("| {cell:width$} ");
            }
            println!("|");
        }
    }
}

/// The results of several runs, in seconds. There is at least one.
pub struct Samples(Vec<f64>);

impl Samples {
    pub fn new(mut seconds: Vec<f64>) -> Self {
        seconds.sort_by(f64::total_cmp);
        Self(seconds)
    }

    pub fn median(&self) -> f64 {
        (self.0[(self.0.len() - 1) / 2] + self.0[self.0.len() / 2]) / 2.0
    }

    /// The unit that suits the median, and how many of it make a second.
    fn unit(&self) -> (&'static str, f64) {
        match self.median() {
            1.0.. => ("s", 1.0),
            0.001.. => ("ms", 1e3),
            _ => ("µs", 1e6),
        }
    }

    pub fn median_text(&self) -> String {
        let (unit, per_second) = self.unit();
        format!("{} {unit}", three_digits(self.median() * per_second))
    }

    /// In the unit of the median, and with the number of runs.
    pub fn range_text(&self) -> String {
        let [least, most] = [self.0[0], self.0[self.0.len() - 1]]
            .map(|seconds| three_digits(seconds * self.unit().1));
        format!("{least} to {most} ({})", self.0.len())
    }
}

/// With commas between the thousands.
pub fn grouped(number: u32) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

pub fn three_digits(value: f64) -> String {
    let decimals = match value {
        99.95.. => 0,
        9.995.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_median_and_the_range() {
        let odd = Samples::new(vec![0.9, 0.0021, 0.0123]);
        assert_eq!(odd.median_text(), "12.3 ms");
        assert_eq!(odd.range_text(), "2.10 to 900 (3)");
        let even = Samples::new(vec![4e-6, 1e-6, 2e-6, 3e-6]);
        assert_eq!(even.median_text(), "2.50 µs");
        assert_eq!(even.range_text(), "1.00 to 4.00 (4)");
    }

    #[test]
    fn groups_thousands() {
        assert_eq!(
            [999, 1000, 2_030_004].map(grouped),
            ["999", "1,000", "2,030,004"]
        );
    }
}

//! Markdown tables, for the terminal and for the manual.

use std::fmt;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/benchmarks.md");

pub struct Table {
    /// In the page, the table stands between `<!-- NAME -->` and `<!-- end -->`.
    name: &'static str,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Bars part the cells, here and in `push`.
    pub fn new(name: &'static str, heading: &str) -> Self {
        let rows = Vec::new();
        let mut table = Self { name, rows };
        table.push(heading.into());
        table
    }

    pub fn push(&mut self, row: String) {
        let cells = row.split('|').map(|cell| cell.trim().into());
        self.rows.push(cells.collect());
    }

    pub fn print(&self) {
        if self.rows.len() > 1 {
            println!("{self}");
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column].chars().count())
                .max()
        };
        let widths: Vec<_> = (0..self.rows[0].len()).filter_map(width).collect();
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            for (cell, width) in row.iter().zip(&widths) {
                write!(f, "| {cell:width$} ")?;
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

pub fn machine() -> Table {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split(": ").nth(1));
    let mut table = Table::new("machine", "Processor | Architecture | Cores | Framework");
    table.push(format!(
        "{} | {} | {} | {}",
        model.unwrap_or("unknown"),
        std::env::consts::ARCH,
        std::thread::available_parallelism().map_or(1, usize::from),
        gst::version_string(),
    ));
    table
}

pub fn rewrite_page(tables: &[Table]) -> Result<(), String> {
    let failed = |error| format!("{PAGE}: {error}");
    let mut page = std::fs::read_to_string(PAGE).map_err(failed)?;
    for table in tables {
        let mark = format!("<!-- {} -->\n", table.name);
        let span = page.find(&mark).and_then(|start| {
            let start = start + mark.len();
            Some(start..start + page[start..].find("<!-- end -->")?)
        });
        let span = span.ok_or_else(|| format!("{PAGE} has no {mark}"))?;
        page.replace_range(span, &format!("\n{table}\n"));
    }
    std::fs::write(PAGE, page).map_err(failed)
}

//! Findings as a compiler would print them, and as JSON.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::json;

use super::{Palette, json::document, paint, printable};
use crate::{
    error::counted,
    query::check::{Coverage, Finding},
};

/// Where else the finding's value is used.
pub(super) fn other_places(finding: &Finding) -> String {
    finding.also.iter().map(|step| format!("{}:{}", step.file, step.line)).dedup().join(", ")
}

pub fn text(out: &mut dyn Write, findings: &[Finding], coverage: &Coverage, palette: Palette) -> io::Result<()> {
    for finding in findings {
        let place = paint(palette.heading, &format!("{}:{}:{}:", finding.file, finding.line, finding.column));
        let message = printable(&format!("{} [{}]", finding.message, finding.rule));
        writeln!(out, "{place} {} {message}", paint(palette.alarm, "warning:"))?;
        for step in &finding.path {
            let place = printable(&format!("{}:{}:{}:", step.file, step.line, step.column));
            writeln!(out, "  {place} {} {}", paint(palette.name, "note:"), printable(&step.note))?;
            writeln!(out, "  {} {}", paint(palette.faint, &format!("{:>5} |", step.line)), printable(&step.text))?;
        }
        if !finding.also.is_empty() {
            let places = other_places(finding);
            writeln!(out, "  {} the same value is also used at {}", paint(palette.name, "note:"), printable(&places))?;
        }
        writeln!(out)?;
    }
    match findings.len() {
        0 => writeln!(out, "No findings."),
        count => writeln!(out, "{}.", counted(count, "finding")),
    }?;
    let part = if coverage.checked < coverage.total { format!("{} of ", coverage.checked) } else { String::new() };
    writeln!(out, "Checked {part}{}.", counted(coverage.total, coverage.noun))
}

pub fn json(out: &mut dyn Write, findings: &[Finding], coverage: &Coverage, warnings: &[String]) -> io::Result<()> {
    document(out, &json!({"warnings": warnings, "findings": findings, "functions": coverage}))
}

//! Findings as a compiler would print them, and as JSON.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::json;

use super::{Palette, json::document, paint, printable};
use crate::{
    error::counted,
    query::{check::Coverage, finding::Finding},
};

/// Where else the finding's value is used.
pub(super) fn other_places(finding: &Finding) -> String {
    finding.also.iter().map(|step| format!("{}:{}", step.file, step.line)).dedup().join(", ")
}

pub fn text(out: &mut dyn Write, findings: &[Finding], coverage: &Coverage, palette: Palette) -> io::Result<()> {
    for finding in findings {
        // The line to mend is the one in the caller.
        let (file, line, column) = finding
            .caller
            .as_ref()
            .map_or((&finding.file, finding.line, finding.column), |it| (&it.file, it.line, it.column));
        let place = paint(palette.heading, &printable(&format!("{file}:{line}:{column}:")));
        let inside = finding.caller.as_ref().map(|_| format!("in `{}`, ", finding.procedure)).unwrap_or_default();
        let message = printable(&format!("{inside}{} [{}]", finding.message, finding.rule));
        let level = if finding.is_confirmed { "warning:" } else { "unconfirmed:" };
        writeln!(out, "{place} {} {message}", paint(palette.alarm, level))?;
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
    match findings.iter().filter(|finding| finding.is_confirmed).count() {
        0 => writeln!(out, "No findings."),
        count => writeln!(out, "{}.", counted(count, "finding")),
    }?;
    if coverage.unconfirmed > 0 {
        let hint = if findings.iter().all(|finding| finding.is_confirmed) { "; --unconfirmed lists them" } else { "" };
        writeln!(out, "{} could be neither confirmed nor refuted{hint}.", counted(coverage.unconfirmed, "candidate"))?;
    }
    if !coverage.unfinished.is_empty() {
        let names = coverage.unfinished.iter().map(|name| format!("`{name}`")).join(", ");
        writeln!(out, "The search ran out of steps in {}.", printable(&names))?;
    }
    let part = if coverage.checked < coverage.total { format!("{} of ", coverage.checked) } else { String::new() };
    let more = if coverage.further > 0 {
        format!(" --all runs {}.", counted(coverage.further, "more checker"))
    } else {
        String::new()
    };
    writeln!(out, "Checked {part}{}.{more}", counted(coverage.total, coverage.noun))
}

pub fn json(out: &mut dyn Write, findings: &[Finding], coverage: &Coverage, warnings: &[String]) -> io::Result<()> {
    let (findings, listed): (Vec<_>, Vec<_>) = findings.iter().partition(|finding| finding.is_confirmed);
    let unconfirmed = json!({"count": coverage.unconfirmed, "listed": listed});
    document(
        out,
        &json!({"warnings": warnings, "findings": findings, "functions": coverage, "unconfirmed": unconfirmed}),
    )
}

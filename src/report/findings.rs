//! Findings as a compiler would print them, and as JSON.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::json;

use super::{Palette, json::document, paint, printable, sheet::Sheet};
use crate::{
    check::{finding::Finding, survey::Survey},
    error::counted,
    program::Language,
};

/// Where else the finding's value is used.
pub(super) fn other_places(finding: &Finding) -> String {
    finding.also.iter().map(|it| format!("{}:{}", it.file, it.line)).dedup().join(", ")
}

/// A table of the steps for each finding.
pub fn tables(sheet: &mut Sheet<'_>, survey: &Survey) -> io::Result<()> {
    for finding in &survey.findings {
        let doubt = if finding.is_confirmed { "" } else { "unconfirmed: " };
        let lead = finding.lead();
        sheet.heading(&format!("{}:{}: {doubt}{} [{}]", lead.file, lead.line, finding.headline(), finding.rule))?;
        let rows =
            finding.path.iter().map(|it| vec![format!("{}:{}", it.file, it.line), it.text.clone(), it.note.clone()]);
        sheet.table(&["place", "statement", "note"], &rows.collect_vec())?;
        if !finding.also.is_empty() {
            sheet.paragraph(&format!("The same value is also used at {}.", other_places(finding)))?;
        }
    }
    let mut lines = Vec::new();
    summary(&mut lines, survey)?;
    String::from_utf8_lossy(&lines).lines().try_for_each(|line| sheet.paragraph(line))
}

pub fn text(out: &mut dyn Write, survey: &Survey, palette: Palette) -> io::Result<()> {
    for finding in &survey.findings {
        let lead = finding.lead();
        let place = paint(palette.heading, &printable(&format!("{}:{}:{}:", lead.file, lead.line, lead.column)));
        let message = printable(&format!("{} [{}]", finding.headline(), finding.rule));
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
    summary(out, survey)
}

fn summary(out: &mut dyn Write, survey: &Survey) -> io::Result<()> {
    let (findings, coverage) = (&survey.findings, survey.coverage.functions());
    let new = if survey.progress.is_some() { "new " } else { "" };
    match findings.iter().filter(|finding| finding.is_confirmed).count() {
        0 if !survey.coverage.skipped.is_empty() => {
            writeln!(out, "No {new}findings in the files that could be checked.")
        }
        0 => writeln!(out, "No {new}findings."),
        count => writeln!(out, "{}.", counted(count, &format!("{new}finding"))),
    }?;
    let left_out = &survey.left_out;
    let reasons = [
        (left_out.baseline, "in the baseline"),
        (left_out.ignored, "ignored by a comment"),
        (left_out.excluded, "in excluded files"),
    ];
    let reasons = reasons.iter().filter(|it| it.0 > 0).map(|(count, reason)| format!("{count} {reason}")).join(", ");
    if !reasons.is_empty() {
        writeln!(out, "Not shown: {reasons}.")?;
    }
    if let Some(progress) = &survey.progress {
        if progress.mended > 0 {
            writeln!(out, "Mended since the baseline: {}.", counted(progress.mended, "finding"))?;
        }
        if let Some(count) = progress.updated.as_ref().and_then(|it| it["findings"].as_array()).map(Vec::len) {
            writeln!(out, "The baseline now has {}.", counted(count, "finding"))?;
        }
    }
    if !survey.coverage.excluded.is_empty() {
        writeln!(out, "Not checked: {}.", counted(survey.coverage.excluded.len(), "excluded file"))?;
    }
    if !survey.coverage.skipped.is_empty() {
        let names = survey.coverage.skipped.iter().map(|it| &it.file).unique().collect_vec();
        writeln!(
            out,
            "{} could not be checked: {}.",
            counted(names.len(), "file"),
            printable(&names.iter().join(", "))
        )?;
    }
    if survey.unconfirmed > 0 {
        let hint = if findings.iter().all(|finding| finding.is_confirmed) { "; --unconfirmed lists them" } else { "" };
        writeln!(out, "{} could be neither confirmed nor refuted{hint}.", counted(survey.unconfirmed, "candidate"))?;
    }
    if !coverage.unfinished.is_empty() {
        let names = coverage.unfinished.iter().map(|name| format!("`{name}`")).join(", ");
        writeln!(out, "The search ran out of steps in {}.", printable(&names))?;
    }
    let part = if coverage.checked < coverage.total { format!("{} of ", coverage.checked) } else { String::new() };
    let more = if survey.further > 0 {
        format!(" --all runs {}.", counted(survey.further, "more checker"))
    } else {
        String::new()
    };
    writeln!(
        out,
        "Checked {part}{}.{more}",
        counted(coverage.total, if survey.outline.language == Language::C { "function" } else { "procedure" })
    )
}

pub fn json(out: &mut dyn Write, survey: &Survey) -> io::Result<()> {
    let (findings, listed): (Vec<_>, Vec<_>) = survey.findings.iter().partition(|finding| finding.is_confirmed);
    let whole = json!({
        "warnings": survey.warnings,
        "findings": findings,
        "functions": survey.coverage.functions(),
        "unconfirmed": {"count": survey.unconfirmed, "listed": listed},
        "left_out": survey.left_out,
        "skipped": survey.coverage.skipped,
        "mended": survey.progress.as_ref().map(|it| it.mended),
        "files": survey.coverage.files,
        "excluded_files": survey.coverage.excluded,
    });
    document(out, &whole)
}

//! Findings as a compiler would print them, and as JSON.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::json;

use super::{Palette, json::document, paint, printable, sheet::Sheet};
use crate::{
    check::{
        finding::{Finding, word_for},
        survey::Survey,
    },
    error::counted,
    program::Language,
};

/// What is said of a finding after its path.
pub(super) fn footnotes(finding: &Finding) -> impl Iterator<Item = String> {
    let generated = finding
        .generated
        .iter()
        .map(|it| format!("this is {}:{}, which is generated from {}", it.file, it.line, it.source));
    let place = |it: &Finding| match it.path.first().filter(|_| it.is_loss) {
        Some(made) => format!("{}:{}", made.file, made.line),
        None => format!("{}:{}", it.file, it.line),
    };
    let others = finding.also.iter().map(place).unique().join(", ");
    let also = (!others.is_empty()).then(|| match finding.is_loss {
        true => format!("what is made at {others} is lost in the same way"),
        false => format!("the same cause also leads to {others}"),
    });
    also.into_iter().chain(generated).chain([format!("confidence is {}", word_for(finding.confidence))])
}

/// A table of the steps for each finding.
pub fn tables(sheet: &mut Sheet<'_>, survey: &Survey) -> io::Result<()> {
    for finding in &survey.findings {
        let doubt = if finding.is_confirmed() { "" } else { "unconfirmed: " };
        let lead = finding.lead();
        sheet.heading(&format!("{}:{}: {doubt}{} [{}]", lead.file, lead.line, finding.headline(), finding.rule))?;
        let rows =
            finding.path.iter().map(|it| vec![format!("{}:{}", it.file, it.line), it.text.clone(), it.note.clone()]);
        sheet.table(&["place", "statement", "note"], &rows.collect_vec())?;
        footnotes(finding).try_for_each(|it| sheet.paragraph(&format!("{}{}.", it[..1].to_uppercase(), &it[1..])))?;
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
        let level = if finding.is_confirmed() { "warning:" } else { "unconfirmed:" };
        writeln!(out, "{place} {} {message}", paint(palette.alarm, level))?;
        for step in &finding.path {
            let place = printable(&format!("{}:{}:{}:", step.file, step.line, step.column));
            writeln!(out, "  {place} {} {}", paint(palette.name, "note:"), printable(&step.note))?;
            writeln!(out, "  {} {}", paint(palette.faint, &format!("{:>5} |", step.line)), printable(&step.text))?;
        }
        footnotes(finding).try_for_each(|it| writeln!(out, "  {} {}", paint(palette.name, "note:"), printable(&it)))?;
        writeln!(out)?;
    }
    summary(out, survey)
}

fn summary(out: &mut dyn Write, survey: &Survey) -> io::Result<()> {
    let (findings, coverage) = (&survey.findings, survey.coverage.functions());
    let new = if survey.progress.is_some() { "new " } else { "" };
    match findings.iter().filter(|finding| finding.is_confirmed()).count() {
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
        (left_out.system_headers, "in system headers"),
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
    survey.remarks.iter().try_for_each(|it| writeln!(out, "{}", printable(it)))?;
    if survey.unconfirmed > 0 {
        let hint =
            if findings.iter().all(|finding| finding.is_confirmed()) { "; --unconfirmed lists them" } else { "" };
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
    let (findings, listed): (Vec<_>, Vec<_>) = survey.findings.iter().partition(|finding| finding.is_confirmed());
    let whole = json!({
        "warnings": survey.warnings,
        "notes": survey.remarks,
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

/// The functions that are called and have neither a body nor a model.
pub fn unmodelled(out: &mut dyn Write, survey: &Survey, is_json: bool) -> io::Result<()> {
    let all = survey.coverage.unmodelled();
    if is_json {
        return document(out, &json!({"unmodelled": all, "skipped": survey.coverage.skipped}));
    }
    let width = all.iter().map(|it| it.function.len()).max().unwrap_or(0);
    for it in &all {
        let line = format!("{:width$}  {}, first at {}:{}", it.function, counted(it.calls, "call"), it.file, it.line);
        writeln!(out, "{}", printable(&line))?;
    }
    match all.len() {
        0 => writeln!(out, "Each function that is called has a body or a model."),
        count => writeln!(out, "{} with neither a body nor a model.", counted(count, "function")),
    }
}

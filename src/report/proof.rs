//! Proof trees, as text and as tables.

use std::io::{self, Write};

use itertools::Itertools;

use super::{Palette, names::Names, paint, printable, sheet::Sheet};
use crate::query::proof::{ProofKind, ProofStep};

/// Past this depth, indenting further would only push the text off the screen.
const MAX_INDENT: usize = 20;

/// Each step's indented text, and what it rests on.
fn lines(steps: &[ProofStep], names: &Names<'_>, indent: &str) -> Vec<[String; 2]> {
    let several_files = !steps.iter().flat_map(|step| &step.source).map(|source| &source.file).all_equal();
    let line = |step: &ProofStep| {
        let source = step.source.as_ref().map(|it| match several_files {
            true => format!("{}:{}: {}", it.file, it.line, it.text),
            false => format!("line {}: {}", it.line, it.text),
        });
        let rule = step.rule.as_deref().unwrap_or_default();
        let reason = match step.kind {
            ProofKind::Derived => format!("by {rule}"),
            ProofKind::Repeated => "as above".to_owned(),
            ProofKind::Program | ProofKind::Lookup | ProofKind::Negation => source.unwrap_or_default(),
            ProofKind::Input => "from its file".to_owned(),
            ProofKind::Attempt => format!("the rule at {rule}"),
            ProofKind::Failure => format!("fails: {}", step.note),
            ProofKind::Aggregate | ProofKind::Condition => step.note.clone(),
        };
        let depth = if step.depth > MAX_INDENT { format!("({}) ", step.depth) } else { String::new() };
        [format!("{}{depth}{}", indent.repeat(step.depth.min(MAX_INDENT)), names.short(&step.text, None)), reason]
    };
    steps.iter().map(line).collect()
}

pub fn text(out: &mut dyn Write, steps: &[ProofStep], names: &Names<'_>, palette: Palette) -> io::Result<()> {
    let lines = lines(steps, names, "  ");
    let width = lines.iter().map(|[text, _]| text.chars().count()).max().unwrap_or(0).min(60);
    for (step, [text, reason]) in steps.iter().zip(lines) {
        let style = if step.kind == ProofKind::Failure { palette.alarm } else { palette.faint };
        let reason = if reason.is_empty() { reason } else { paint(style, &format!("// {reason}")) };
        writeln!(out, "{}", format!("  {:width$}  {reason}", printable(&text)).trim_end())?;
    }
    Ok(())
}

/// A table's cells lose their leading spaces, so dots show the depth.
pub fn table(sheet: &mut Sheet<'_>, steps: &[ProofStep], names: &Names<'_>) -> io::Result<()> {
    sheet.table(&["step", "reason"], &lines(steps, names, ". ").into_iter().map(Vec::from).collect_vec())
}

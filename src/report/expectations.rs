//! What `test` prints.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::{Palette, json::document, paint, printable};
use crate::{error::counted, query::expectations::Failure};

/// How one rule file did on one example.
pub struct Verdict {
    pub analysis: String,
    pub example: String,
    pub expectations: usize,
    pub failures: Vec<Failure>,
}

pub fn text(out: &mut dyn Write, verdicts: &[Verdict], palette: Palette) -> io::Result<()> {
    for Verdict { example, expectations, failures, .. } in verdicts {
        let outcome = if failures.is_empty() { "ok".to_owned() } else { paint(palette.alarm, "FAILED") };
        writeln!(out, "{}: {outcome} ({})", paint(palette.heading, example), counted(*expectations, "expectation"))?;
        for Failure { line, message } in failures.iter().sorted_by_key(|failure| failure.line) {
            let line = line.map(|line| format!(":{line}")).unwrap_or_default();
            writeln!(out, "  {}", printable(&format!("{example}{line}: {message}")))?;
        }
    }
    match verdicts.iter().filter(|verdict| !verdict.failures.is_empty()).count() {
        0 => writeln!(out, "{} passed.", counted(verdicts.len(), "example")),
        failed => writeln!(out, "{failed} of {} failed.", counted(verdicts.len(), "example")),
    }
}

pub fn json(out: &mut dyn Write, verdicts: &[Verdict]) -> io::Result<()> {
    let describe = |it: &Verdict| {
        let failures: Json = it.failures.iter().map(|it| json!({"line": it.line, "message": it.message})).collect();
        json!({"analysis": it.analysis, "file": it.example, "expectations": it.expectations, "failures": failures})
    };
    document(out, &json!({"examples": verdicts.iter().map(describe).collect::<Json>()}))
}

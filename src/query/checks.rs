//! What `diff` checks besides the solvers: crepe's rows against a naive evaluation, and a lattice against arithmetic.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::Serialize;

use crate::{
    datalog::{
        RuleFile,
        rules::{field::Field, language::relations::Role, naive::Request, tables},
    },
    engine::{Options, Prepared},
    error::{Result, counted},
    program::{Language, Signedness},
};

/// A few seconds' worth for a shipped file, and some more for a user's, which is compiled without optimization.
const DEFAULT_STEPS: u64 = 30_000_000;

pub(super) fn max_steps(options: &Options) -> u64 {
    options.limit.unwrap_or(DEFAULT_STEPS)
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Against {
    NaiveEvaluation,
    Arithmetic,
}

#[derive(Serialize)]
pub struct Check {
    pub analysis: String,
    pub against: Against,
    /// What was compared, in words; or why nothing was.
    pub summary: String,
    /// `None` if nothing was compared.
    pub rows: Option<usize>,
    /// Each is a contradiction.
    pub differences: Vec<Mismatch>,
}

#[derive(Serialize)]
pub struct Mismatch {
    pub row: String,
    pub reason: String,
}

impl Check {
    /// The rows of every output relation that can be printed. Where the naive evaluation passes its limit, that is an
    /// error unless it `may_be_left_out`.
    pub fn of_rules(
        prepared: &Prepared<'_>,
        file: &RuleFile,
        options: &Options,
        may_be_left_out: bool,
    ) -> Result<Self> {
        let (analysis, against, program) = (file.name.clone(), Against::NaiveEvaluation, &prepared.input.program);
        let output = prepared.derived(file, options)?;
        let answer = match prepared.derived_naively(file, options, max_steps(options), Request::default()) {
            Err(error) if error.is_limit() && may_be_left_out => {
                let summary = format!("the rows of its rules are not compared: {}", error.message());
                return Ok(Self { analysis, against, summary, rows: None, differences: Vec::new() });
            }
            answer => answer?,
        };
        let outputs =
            file.rules.used().filter(|it| it.role == Role::Output).filter_map(|it| Some((it, it.column_kinds()?)));
        let (mut names, mut count, mut differences) = (Vec::new(), 0, Vec::new());
        for (relation, columns) in outputs {
            let by_crepe: BTreeSet<Vec<Field>> = tables::rows(&output, &relation.key(), &columns).into_iter().collect();
            let entries = answer.tables[relation.id.0].iter().filter(|entry| entry.is_current);
            let naive: BTreeSet<Vec<Field>> = entries.map(|entry| entry.fields.clone()).collect();
            differences.extend(by_crepe.symmetric_difference(&naive).map(|row| Mismatch {
                row: tables::row_text(program, &relation.name, row),
                reason: format!(
                    "only {} derives it",
                    if naive.contains(row) { "the naive evaluation" } else { "crepe" }
                ),
            }));
            names.extend((!columns.is_empty() || !naive.is_empty()).then_some(&relation.name));
            count += by_crepe.len();
        }
        let outcome = if differences.is_empty() {
            "agree".to_owned()
        } else {
            format!("differ in {}", counted(differences.len(), "row"))
        };
        let relations = if names.is_empty() { String::new() } else { format!(" of {}", names.iter().join(", ")) };
        let summary = format!("crepe and a naive evaluation {outcome} ({}{relations} compared)", counted(count, "row"));
        Ok(Self { analysis, against, summary, rows: Some(count), differences })
    }

    /// `file` lists the elements of a lattice.
    pub fn of_lattice(prepared: &Prepared<'_>, file: &RuleFile, options: &Options) -> Result<Self> {
        let (audit, program) = (prepared.audit(file, options)?, &prepared.input.program);
        let arithmetic = match (program.language, program.exprs.unary_arithmetic().signedness) {
            (Language::C, _) => "C's arithmetic",
            (_, Signedness::Unbounded) => "unbounded arithmetic",
            _ => "64-bit arithmetic",
        };
        let outcome = match audit.false_rows.len() {
            0 => "agree".to_owned(),
            count => format!("differ in {}", counted(count, "row")),
        };
        let (rows, instances) = (counted(audit.rows, "row"), counted(audit.instances, "computation"));
        let differences = audit.false_rows.into_iter().map(|it| Mismatch { row: it.row, reason: it.reason }).collect();
        let summary = format!("its tables and {arithmetic} {outcome} ({rows} compared, on {instances})");
        Ok(Self {
            analysis: file.name.clone(),
            against: Against::Arithmetic,
            summary,
            rows: Some(audit.rows),
            differences,
        })
    }
}

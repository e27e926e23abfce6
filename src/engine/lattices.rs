//! Makes the lattice that a rule file states.
//!
//! `Abstracts` is a rule, so what it says of a number is known only by running it with that number as a `Literal`. To
//! learn which numbers an element stands for, the file is run once more on samples.

use itertools::Itertools;

use super::{
    Analysis, Definition,
    dependencies::{Evaluation, Solved},
};
use crate::{
    analysis::values::lattice::{
        Lattice, Shape,
        arithmetic::{self, FalseRow},
        listed::{Listing, Mistake, Tables},
    },
    datalog::{
        RuleFile, facts,
        rules::{
            language::tokens,
            runtime::{Database, Text},
        },
    },
    error::Result,
};

const LITERAL: &str = "Literal";

/// What holding a file's tables against arithmetic has found.
pub struct Audit {
    pub rows: usize,
    pub instances: usize,
    pub false_rows: Vec<FalseRow>,
}

/// Whether more literals would change only `Abstracts`. Otherwise many of them may make very many rows.
fn takes_any_literals(file: &RuleFile) -> bool {
    !file.rules.others_depend_on(LITERAL, "Abstracts")
}

fn files(analysis: &Analysis) -> Vec<&RuleFile> {
    let Definition::Lattice(file, parts) = &analysis.definition else { return Vec::new() };
    parts.iter().flat_map(|part| files(part)).chain([&**file]).collect()
}

/// The numbers around each at which an element is likely to end, sorted.
fn samples(evaluation: &Evaluation<'_>) -> Vec<i64> {
    let (files, mut literals) = (files(evaluation.analysis), Database::default());
    facts::load(evaluation.program, LITERAL, &mut literals);
    let words = files.iter().flat_map(|file| tokens::tokens(&file.source.text));
    let written = words.filter_map(|word| {
        let word = word.replace('_', "");
        let digits = word.trim_end_matches("i64");
        digits.strip_prefix("0x").map_or(digits.parse().ok(), |hex| i64::from_str_radix(hex, 16).ok())
    });
    let is_dense = files.iter().all(|file| takes_any_literals(file));
    let usual = (0..=130).chain((8..63).map(|power| 1 << power)).filter(|_| is_dense);
    let all = written.chain(usual).chain([i64::MAX]).flat_map(|it| [it, -it]).chain(literals.rows(LITERAL));
    all.flat_map(|it| [it.saturating_sub(1), it, it.saturating_add(1)]).sorted().dedup().collect()
}

fn located(file: &RuleFile) -> impl Fn(Mistake) -> crate::Error {
    |(relation, message)| file.error_at(relation, message)
}

fn listing(output: &Database) -> Listing {
    Listing {
        elements: output.rows("Element").collect(),
        joins: output.rows("Join").collect(),
        numbers: output.rows("Abstracts").collect(),
        operations: output.rows("Computes").collect(),
        conversions: output.rows("Converts").collect(),
    }
}

struct Builder<'a> {
    evaluation: &'a Evaluation<'a>,
    solved: &'a mut Solved,
}

impl Builder<'_> {
    fn run(&mut self, analysis: &Analysis, file: &RuleFile, numbers: &[i64]) -> Result<Database> {
        let input = Database::of(LITERAL, numbers.iter().copied());
        Ok(Evaluation { analysis, ..*self.evaluation }.run(file, input, self.solved)?.0)
    }

    /// Adds the elements of these numbers. A rule's Rust may overflow on the largest, which are then left out.
    fn ask(&mut self, analysis: &Analysis, file: &RuleFile, numbers: &mut Vec<i64>, tables: &mut Tables) -> Result<()> {
        let output = self.run(analysis, file, numbers).or_else(|_| {
            numbers.retain(|number| number.unsigned_abs() < 1 << 31);
            self.run(analysis, file, numbers)
        })?;
        // An element that is made of a sample is not one of this program's.
        let is_free = takes_any_literals(file);
        let rows = output.rows::<(i64, Text)>("Abstracts").filter(|row| is_free || tables.has(row.1)).collect_vec();
        tables.add_numbers(numbers, rows.into_iter()).map_err(located(file))
    }

    /// Also gives what the file derives.
    fn shape(&mut self, analysis: &Analysis, samples: &mut Vec<i64>) -> Result<(Shape, Database)> {
        let Definition::Lattice(file, parts) = &analysis.definition else {
            return Ok((Shape::Signs, Database::default()));
        };
        let output = self.run(analysis, file, &[])?;
        let mut part = |part: &Analysis| self.shape(part, samples).map(|it| it.0);
        let shape = match &parts[..] {
            [first, second] => {
                Shape::product(part(first)?, part(second)?).map_err(|it| file.error_at("ProductOf", it))?
            }
            [base] => Shape::sets(part(base)?, samples).map_err(|it| file.error_at("SetsOf", it))?,
            _ => {
                let mut tables = Tables::new(&mut listing(&output)).map_err(located(file))?;
                if !samples.is_empty() {
                    self.ask(analysis, file, samples, &mut tables)?;
                }
                Shape::Listed(tables)
            }
        };
        Ok((shape, output))
    }
}

/// Also gives what the file derives.
pub fn lattice(evaluation: &Evaluation<'_>, solved: &mut Solved) -> Result<(Lattice, Database)> {
    let any_file = |relation| files(evaluation.analysis).iter().any(|file| file.uses(relation));
    let learns = any_file("LearnsFromBranches");
    let mut samples = if learns || any_file("SetsOf") { samples(evaluation) } else { Vec::new() };
    let (shape, output) = Builder { evaluation, solved }.shape(evaluation.analysis, &mut samples)?;
    Ok((Lattice::new(shape, learns.then_some(&samples)), output))
}

/// `file` lists its elements.
pub fn audit(evaluation: &Evaluation<'_>, file: &RuleFile) -> Result<Audit> {
    let (analysis, program, solved) = (evaluation.analysis, evaluation.program, &mut Solved::default());
    let mut builder = Builder { evaluation, solved };
    let mut listing = listing(&builder.run(analysis, file, &[])?);
    let mut tables = Tables::new(&mut listing).map_err(located(file))?;
    builder.ask(analysis, file, &mut samples(evaluation), &mut tables)?;
    let instances = arithmetic::instances(&listing, &tables, program);
    if takes_any_literals(file) {
        builder.ask(analysis, file, &mut instances.iter().map(|it| it.result).unique().collect(), &mut tables)?;
    }
    let (false_rows, instances) = arithmetic::false_rows(&listing, &tables, program, &instances);
    Ok(Audit { rows: listing.operations.len() + listing.conversions.len(), instances, false_rows })
}

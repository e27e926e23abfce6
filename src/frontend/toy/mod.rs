//! The toy language.

mod expression;
mod names;
mod source;
mod statement;
mod syntax_error;

use pest::Parser as _;

use self::{names::Lowering, source::Source, statement::Body};
use crate::{error::Result, program::Program};

/// How deep brackets and statements may nest. Each `else if` counts.
const MAX_NESTING: usize = 1_000;
/// How many operators one expression may have.
const MAX_OPERATORS: usize = 1_000;
/// Room for parsing and lowering at both limits.
const STACK_BYTES: usize = 64 << 20;

#[derive(pest_derive::Parser)]
#[grammar = "frontend/toy/grammar.pest"]
struct Parser;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Reads a program. An indirect call gets no callees here; the call graph rules supply them.
pub fn read(file: &str, text: &str) -> Result<Program> {
    let source = Source::new(file, text)?;
    stacker::grow(STACK_BYTES, || {
        let mut parsed = Parser::parse(Rule::program, &source.code).map_err(|e| syntax_error::explain(&source, &e))?;
        let whole = parsed.next().expect("a parse holds its start rule");
        Lowering::new(&source)
            .program(whole, |names, id, head, body, locals| Body::lower(names, id, head, body, locals))
    })
}

fn each<'a>(pair: &Pair<'a>, rule: Rule) -> impl Iterator<Item = Pair<'a>> + use<'a> {
    pair.clone().into_inner().filter(move |child| child.as_rule() == rule)
}

fn find<'a>(pair: &Pair<'a>, rule: Rule) -> Option<Pair<'a>> {
    each(pair, rule).next()
}

/// A child that the grammar guarantees.
fn part<'a>(pair: &Pair<'a>, rule: Rule) -> Pair<'a> {
    find(pair, rule).expect("the grammar requires this part")
}

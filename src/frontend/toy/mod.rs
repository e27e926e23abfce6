//! The toy language. The grammar gives a row of items, `tree` nests them, and `statement` lowers that to nodes.

mod call;
mod closers;
mod definitions;
mod expression;
mod items;
mod layout;
mod names;
mod simple;
mod sites;
mod source;
mod statement;
mod syntax_error;
mod tree;
mod words;

use std::ops::Range;

use pest::Parser as _;

pub use self::source::comments;
use self::{names::Lowering, source::Source, words::Words};
use crate::{error::Result, program::Program};

/// How deep brackets and statements may nest. Each `else if` counts.
const MAX_NESTING: usize = 1_000;
/// How many operators one expression may have.
const MAX_OPERATORS: usize = 1_000;

const NO_STRINGS: &str = "values are whole numbers; a string can only stand among what is printed";

#[derive(pest_derive::Parser)]
#[grammar = "frontend/toy/grammar.pest"]
struct Parser;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Reads a program. An indirect call gets no callees here; the call graph rules supply them.
pub fn read(file: &str, text: &str) -> Result<Program> {
    let mut source = Source::new(file, text)?;
    // `WHILE` and `Print` are names in a program that can be read so.
    lower(&mut source).or_else(|error| if source.fold_keywords() { lower(&mut source) } else { Err(error) })
}

fn lower(source: &mut Source<'_>) -> Result<Program> {
    let mut parsed = Parser::parse(Rule::program, &source.code).map_err(|e| syntax_error::explain(source, &e))?;
    let whole = parsed.next().expect("a parse holds its start rule");
    let (words, mut warnings) = (Words::new(&whole), Vec::new());
    let closers = words.trailing_closers(source, &mut warnings);
    if !closers.is_empty() {
        closers.into_iter().for_each(|start| source.code.replace_range(start - 1..start, ";"));
        return lower(source);
    }
    let outline = definitions::read(source, &words, &whole)?;
    let mut lowering = Lowering::new(source, words, &outline)?;
    for (index, definition) in outline.definitions.iter().enumerate() {
        sites::Body::new(&mut lowering, index.into()).lower(definition)?;
    }
    let mut program = lowering.program;
    program.warnings.splice(..0, outline.warnings.into_iter().chain(warnings));
    Ok(program)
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

/// Without the spaces that the parser passed in search of an optional part.
fn span(pair: &Pair<'_>) -> Range<usize> {
    let start = pair.as_span().start();
    start..start + pair.as_str().trim_end().len()
}

/// The one operand that an expression consists of, brackets aside.
fn lone<'a>(expression: &Pair<'a>) -> Option<Pair<'a>> {
    let mut parts = expression.clone().into_inner();
    let first = parts.next().filter(|_| parts.next().is_none())?.into_inner().next()?;
    match first.as_rule() {
        Rule::expression => lone(&first),
        Rule::prefix => None,
        _ => Some(first),
    }
}

fn lone_name<'a>(expression: &Pair<'a>) -> Option<Pair<'a>> {
    lone(expression).filter(|operand| operand.as_rule() == Rule::name)
}

/// The values of a statement or call, in brackets or not.
fn values<'a>(pair: &Pair<'a>) -> Vec<Pair<'a>> {
    each(&find(pair, Rule::arguments).unwrap_or_else(|| pair.clone()), Rule::expression).collect()
}

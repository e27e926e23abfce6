//! Seeded properties over generated programs. `IPDFA_SEEDS=5000 cargo test --test properties` tries more of them.

mod c;
mod edits;
mod executions;
mod exercises;
mod explanations;
mod faults;
mod generate;
mod interpreter;
mod machine;
mod notation;
mod rules;
mod statements;
mod theorems;
mod transformations;

use std::collections::{BTreeMap, BTreeSet};

use ipdfa_datalog::{Analysis, Claim, Input, Options, Results, Solver, Value};

use self::generate::{Features, Program, generate};

const MAY: [&str; 4] = ["reaching-definitions", "live-variables", "uninitialized", "taint"];
const MUST: [&str; 3] = ["available-expressions", "very-busy-expressions", "copy-constants"];
const VALUES: [&str; 4] = ["constants", "linear-constants", "value-sets", "signs"];

const EVERYTHING: Features = Features { cycles: true, procedure_values: true };
const ACYCLIC: Features = Features { cycles: false, procedure_values: false };

/// Each point's facts, by node and whether it is the node's `out`. Points that no path reaches are left out.
type Table = BTreeMap<(String, bool), BTreeSet<String>>;

/// `IPDFA_SEEDS` is a count, or a range such as `70..71`.
fn seeds(default: u64) -> std::ops::Range<u64> {
    let Ok(given) = std::env::var("IPDFA_SEEDS") else { return 0..default };
    let (first, end) = given.split_once("..").unwrap_or(("0", &given));
    first.parse().unwrap()..end.parse().unwrap()
}

fn programs(default: u64, features: Features) -> impl Iterator<Item = (Program, Input)> {
    seeds(default).map(move |seed| {
        let program =
            generate(seed, Features { procedure_values: features.procedure_values && seed % 3 == 0, ..features });
        let input =
            Input::from_toy("generated.toy", &program.text).unwrap_or_else(|error| panic!("{error}\n{}", program.text));
        (program, input)
    })
}

/// `None` if the solver passes a small limit, or has no sufficient bound.
fn solve(input: &Input, analysis: &Analysis, solver: Solver, depth: Option<usize>) -> Option<Results> {
    let may_diverge = matches!(solver, Solver::Paths | Solver::BoundedCallStrings | Solver::Functional);
    let mut options = Options::default();
    (options.solver, options.depth, options.limit) = (Some(solver), depth, may_diverge.then_some(20_000));
    match input.analyze(analysis, &options) {
        Err(error) if may_diverge && (error.is_limit() || error.to_string().contains("no bound")) => None,
        outcome => Some(outcome.unwrap()),
    }
}

fn items(value: Value<'_>) -> BTreeSet<String> {
    let binding = |(name, claim): (&str, Claim)| format!("{name}={claim}");
    match value {
        Value::Set(facts) => facts.into_iter().map(str::to_owned).collect(),
        Value::Map(bindings) => bindings.into_iter().map(binding).collect(),
        other => panic!("unexpected {other:?}"),
    }
}

/// Whether an element of `signs`, `parity` or the cookbook's `sign` has the value, or a pair of them.
fn is_named(name: &str, value: i128) -> bool {
    match name {
        "?" => true,
        "-" | "neg" => value < 0,
        "0" | "zero" => value == 0,
        "+" | "pos" => value > 0,
        "even" => value % 2 == 0,
        "odd" => value % 2 != 0,
        _ if name.starts_with('(') => name[1..name.len() - 1].split(',').all(|part| is_named(part, value)),
        _ => !is_named(name.strip_prefix("non").unwrap(), value),
    }
}

fn admits(claim: &Claim, value: i128) -> bool {
    match claim {
        Claim::Exactly(number) => *number == value,
        Claim::OneOf(numbers) => numbers.contains(&value),
        Claim::Among(names) => names.iter().any(|name| is_named(name, value)),
        Claim::Between { low, high } => low.is_none_or(|low| low <= value) && high.is_none_or(|high| value <= high),
        Claim::Named(name) => is_named(name, value),
        other => panic!("unexpected {other:?}"),
    }
}

fn table(results: &Results) -> Table {
    let points = results
        .nodes()
        .flat_map(|(id, before, after)| [((id.to_owned(), false), before), ((id.to_owned(), true), after)]);
    points.filter_map(|(point, value)| Some((point, items(value?)))).collect()
}

fn named(names: &[&'static str]) -> Vec<(&'static str, Analysis)> {
    names.iter().map(|&name| (name, Analysis::named(name).unwrap())).collect()
}

#[track_caller]
fn assert_same(got: &Table, want: &Table, what: &str, program: &Program) {
    let differing = got.keys().chain(want.keys()).find(|point| got.get(point) != want.get(point));
    if let Some(point) = differing {
        panic!("{what} at {point:?}: got {:?}, want {:?}\n{}", got.get(point), want.get(point), program.text);
    }
}

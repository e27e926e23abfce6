//! From the names that results show back to what they stand for.

use std::cell::OnceCell;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    field::{Field, own_fact},
    language::{
        kinds::{self, Kind, Piece},
        rules::Rules,
    },
    runtime::{Fact, intern},
};
use crate::{
    error::{Error, did_you_mean},
    program::Program,
};

/// No fact that is longer is looked for, as its columns can be told apart in many ways.
const MAX_FACT_BYTES: usize = 400;
const MAX_READINGS: usize = 20_000;

type Index = FxHashMap<String, Vec<Field>>;

pub struct Names<'a> {
    program: &'a Program,
    kinds: Vec<Kind>,
    /// For nodes, variables, expressions and procedures.
    indexes: [OnceCell<Index>; 4],
}

/// What a column holds, for a sentence or a heading.
pub fn noun(column: &str) -> &'static str {
    match column {
        "Node" => "node",
        "Var" => "variable",
        "Expr" => "expression",
        "Proc" => "procedure",
        "Fact" => "fact",
        "i64" => "number",
        "bool" => "truth",
        _ => "text",
    }
}

/// The parts between the commas that are outside all brackets and quotes.
pub fn arguments(text: &str) -> Vec<&str> {
    let (mut depth, mut in_quotes, mut escaped) = (0, false, false);
    let is_comma = |c: char| {
        in_quotes ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        depth += if in_quotes { 0 } else { i32::from("([{".contains(c)) - i32::from(")]}".contains(c)) };
        c == ',' && depth == 0 && !in_quotes
    };
    text.split(is_comma).map(str::trim).filter(|_| !text.trim().is_empty()).collect()
}

/// The name and arguments of `Name(a, b)`.
pub fn application(text: &str) -> Option<(&str, Vec<&str>)> {
    let (name, rest) = text.trim().split_once('(')?;
    Some((name.trim(), arguments(rest.strip_suffix(')')?)))
}

/// Text as `why` and `test` take it, in quotes or bare.
pub fn unquoted(text: &str) -> String {
    serde_json::from_str(text).unwrap_or_else(|_| text.to_owned())
}

fn packed(text: &str) -> String {
    text.split_whitespace().collect()
}

impl<'a> Names<'a> {
    pub fn new(program: &'a Program, rules: &Rules) -> Self {
        let own = rules.relations.kinds.iter().map(|(kind, _)| kind.clone());
        Self { program, kinds: own.chain(kinds::built_in()).collect(), indexes: Default::default() }
    }

    fn index(&self, column: &str) -> Option<&Index> {
        let program = self.program;
        let position = ["Node", "Var", "Expr", "Proc"].iter().position(|it| *it == column)?;
        Some(self.indexes[position].get_or_init(|| {
            let all = match column {
                "Node" => program.nodes.keys().map(Field::Node).collect_vec(),
                "Var" => program.variables.keys().map(Field::Var).collect(),
                "Expr" => program.exprs.iter().map(|(id, _)| Field::Expr(id)).collect(),
                _ => program.procedures.keys().map(Field::Proc).collect(),
            };
            let (mut full, mut short) = (Index::default(), Index::default());
            for (field, name) in all.into_iter().map(|field| (field, packed(&field.text(program)))) {
                let variables = match field {
                    Field::Var(x) => vec![x],
                    Field::Expr(e) => program.exprs.mentions(e),
                    _ => Vec::new(),
                };
                // A local may go without its procedure.
                if let Some(owner) = variables.iter().find_map(|&x| program.variables[x].scope.owner()) {
                    short
                        .entry(name.replace(&format!("{}.", program.procedures[owner].name), ""))
                        .or_default()
                        .push(field);
                }
                full.entry(name).or_default().push(field);
            }
            short.extend(full);
            short
        }))
    }

    /// All that a text can stand for in a column of this type, the likeliest first.
    pub fn fields(&self, column: &str, text: &str) -> Vec<Field> {
        let number = || text.trim().parse().ok().or_else(|| text.trim().parse::<u64>().ok().map(u64::cast_signed));
        match (column, self.index(column).and_then(|index| index.get(&packed(text)))) {
            (_, Some(found)) => found.clone(),
            ("Node", _) => {
                let sites = self.program.find_sites(text.trim()).unwrap_or_default();
                sites.into_iter().map(|site| Field::Node(self.program.sites[site].spans[0].0)).collect()
            }
            ("i64", _) => number().map(Field::Number).into_iter().collect(),
            ("bool", _) => text.trim().to_lowercase().parse().map(Field::Truth).into_iter().collect(),
            ("Text", _) => vec![Field::Text(intern(text))],
            ("Fact", _) => self.facts(text.trim()).into_iter().map(Field::Fact).collect(),
            _ => Vec::new(),
        }
    }

    /// Says that a text stands for nothing.
    pub fn unknown(&self, column: &str, text: &str) -> Error {
        match column {
            "i64" => Error::input(format!("`{text}` is not a number")),
            "bool" => Error::input(format!("`{text}` is neither true nor false")),
            _ => Error::input(format!("the program has no {} `{text}`", noun(column)))
                .hint(self.index(column).and_then(|index| did_you_mean(text, index.keys()))),
        }
    }

    /// A fact is written as results show it, or as rules do.
    fn facts(&self, text: &str) -> Vec<Fact> {
        let mut facts = Vec::new();
        let as_in_rules = application(text).and_then(|(name, arguments)| {
            Some((self.kinds.iter().find(|it| it.name == name && it.columns.len() == arguments.len())?, arguments))
        });
        if let Some((kind, arguments)) = as_in_rules {
            let each = kind.columns.iter().zip(arguments).map(|(column, text)| self.fields(column, &unquoted(text)));
            facts.extend(each.multi_cartesian_product().filter_map(|parts| make(kind, parts)));
        }
        for kind in self.kinds.iter().filter(|_| text.len() <= MAX_FACT_BYTES) {
            let (pieces, mut budget) = (kinds::pieces(&kind.form).unwrap_or_default(), MAX_READINGS);
            let readings = self.read(kind, &pieces, text, &mut budget).into_iter();
            let in_order = |parts: Vec<(usize, Field)>| parts.into_iter().sorted().dedup().map(|it| it.1).collect_vec();
            facts.extend(
                readings.map(in_order).filter(|it| it.len() == kind.columns.len()).filter_map(|it| make(kind, it)),
            );
        }
        facts
    }

    /// Each way in which the text fits the rest of a form, as a value for each column that it names.
    fn read(&self, kind: &Kind, pieces: &[Piece<'_>], text: &str, budget: &mut usize) -> Vec<Vec<(usize, Field)>> {
        *budget = budget.saturating_sub(1);
        match pieces.split_first().filter(|_| *budget > 0) {
            None => Vec::from_iter((pieces.is_empty() && text.trim().is_empty()).then(Vec::new)),
            Some((Piece::Text(fixed), rest)) => {
                let after = packed(fixed).chars().try_fold(text, |text, c| text.trim_start().strip_prefix(c));
                after.map(|after| self.read(kind, rest, after, budget)).unwrap_or_default()
            }
            Some((Piece::Column(at), rest)) => {
                let (at, mut all): (usize, _) = (at.parse().unwrap_or_default(), Vec::new());
                for end in (1..=text.len()).filter(|end| text.is_char_boundary(*end)) {
                    for others in self.read(kind, rest, &text[end..], budget) {
                        let fields = self.fields(kind.columns[at], text[..end].trim()).into_iter();
                        all.extend(fields.map(|field| [&others[..], &[(at, field)]].concat()));
                    }
                }
                all
            }
        }
    }
}

fn make(kind: &Kind, parts: Vec<Field>) -> Option<Fact> {
    if kind.is_own {
        Some(own_fact(intern(&kind.name), intern(&kind.form), parts))
    } else {
        Fact::built_in(&kind.name, &parts)
    }
}

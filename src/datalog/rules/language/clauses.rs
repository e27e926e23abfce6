//! Rules in the form that can be run: one head, no alternatives, and clauses that need only what those before them bind.

use std::ops::Range;

use super::{
    code::{Code, rust},
    kinds::Kind,
    relations::RelationId,
    tokens,
};

pub struct Rule {
    /// The whole rule as it is written. Each of its heads and alternatives has the same.
    pub at: Range<usize>,
    pub is_users: bool,
    pub head: Atom,
    pub body: Vec<Clause>,
}

pub struct Clause {
    pub at: Range<usize>,
    pub goal: Option<Goal>,
    /// What follows the goal. `Before` and `After` are no tables, and have only these.
    pub steps: Vec<Step>,
    /// The variables of the rule that get their values here.
    pub binds: Vec<String>,
    /// For `Before` and `After`, the analysis that it names.
    pub reads: Option<String>,
}

/// What a clause asks of a table.
pub enum Goal {
    Holds(Atom),
    Lacks(Atom),
    /// Its atom's rows count if they pass the steps.
    Aggregate(Aggregate, Atom, Vec<Step>),
}

#[derive(Clone)]
pub struct Atom {
    /// Its name, and all of it.
    pub at: Range<usize>,
    pub whole: Range<usize>,
    pub relation: RelationId,
    pub terms: Vec<Term>,
}

#[derive(Clone)]
pub enum Term {
    Any,
    Bind(Code),
    /// `ref x`
    Borrow(Code),
    Value(Code),
    Fact(Kind, Vec<Term>),
}

#[derive(Clone)]
pub enum Step {
    For(Code, Code),
    Let(Code, Code),
    If(Code),
}

pub struct Aggregate {
    pub function: Function,
    pub result: Code,
    /// What each row adds: a variable of the atom, or 1.
    pub value: Code,
    pub value_type: Code,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Function {
    Count,
    Sum,
    Min,
    Max,
}

impl Goal {
    pub fn atom(&self) -> &Atom {
        let (Self::Holds(atom) | Self::Lacks(atom) | Self::Aggregate(_, atom, _)) = self;
        atom
    }
}

impl Rule {
    pub fn goals(&self) -> impl Iterator<Item = &Goal> + Clone {
        self.body.iter().filter_map(|clause| clause.goal.as_ref())
    }
}

impl Term {
    /// Its name, if it is just a variable.
    pub fn variable(&self) -> Option<&str> {
        let (Self::Bind(code) | Self::Value(code)) = self else { return None };
        tokens::variable(&[&code.text])
    }

    /// The variables that get their values from it.
    pub fn bound_names(&self) -> Vec<&str> {
        match self {
            Self::Bind(name) | Self::Borrow(name) => vec![&name.text],
            Self::Fact(_, parts) => parts.iter().flat_map(Self::bound_names).collect(),
            Self::Any | Self::Value(_) => Vec::new(),
        }
    }

    /// Its value, if nothing in it is free.
    pub fn value(&self) -> Option<Code> {
        match self {
            Self::Value(value) => Some(value.clone()),
            Self::Fact(kind, parts) => Some(kind.construct(parts.iter().map(Self::value).collect::<Option<_>>()?)),
            Self::Any | Self::Bind(_) | Self::Borrow(_) => None,
        }
    }

    /// The steps that hold the value of a variable or a field against it.
    pub fn matching(&self, value: &Code) -> Vec<Step> {
        match (self, self.value()) {
            (_, Some(wanted)) => vec![Step::If(rust!("$ == ($)", value, wanted))],
            (Self::Bind(name), _) => vec![Step::Let(name.clone(), value.clone())],
            (Self::Borrow(name), _) => vec![Step::Let(name.clone(), rust!("&$", value))],
            (Self::Fact(kind, parts), _) => {
                let names: Vec<Code> = (0..parts.len()).map(|at| rust!("__part$", at)).collect();
                let each = parts.iter().zip(&names).flat_map(|(part, name)| part.matching(name));
                [kind.take_apart(Code::list(&names, ","), value)].into_iter().chain(each).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Step {
    /// Runs `inner` for each way to pass all the steps.
    pub fn nest(steps: &[Self], inner: Code) -> Code {
        steps.iter().rev().fold(inner, |inner, step| match step {
            Self::For(pattern, values) => rust!("for $ in $ { $ }", pattern, values, inner),
            Self::Let(pattern, value) => rust!("if let $ = $ { $ }", pattern, value, inner),
            Self::If(condition) => rust!("if ($) { $ }", condition, inner),
        })
    }
}

impl Aggregate {
    /// A closure that makes one value of two.
    pub fn combine(&self) -> &'static str {
        match self.function {
            Function::Count | Function::Sum => "|a, b| a + b",
            Function::Min => "::std::cmp::min",
            Function::Max => "::std::cmp::max",
        }
    }

    /// Binds the result. `combined` is an `Option`, which is `None` for no rows: those have a sum, and no least value.
    pub fn finish(&self, combined: Code) -> Step {
        let has_zero = matches!(self.function, Function::Count | Function::Sum);
        Step::For(self.result.clone(), rust!("($)$", combined, if has_zero { ".or(Some(0))" } else { "" }))
    }

    /// Combines the rows that pass `steps` on the spot.
    pub fn over(&self, steps: &[Step]) -> Step {
        let add = rust!("aggregates::add(&mut __all, $, $);", self.value, self.combine());
        self.finish(rust!("{ let mut __all: Option<$> = None; $ __all }", self.value_type, Step::nest(steps, add)))
    }
}

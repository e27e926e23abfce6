//! What each argument of an atom is, whatever is bound when the atom is reached.

use super::{
    Fault,
    clauses::{Atom, Term},
    code::Code,
    kinds::Kind,
    relations::{self, Owner, Relation, Relations, Role},
    source::Author,
    syntax,
    tokens::{self, Tokens},
};

pub enum Argument<'a> {
    Any,
    Variable([&'a str; 1]),
    Borrow(&'a str),
    Fact(Kind, Vec<Argument<'a>>),
    Expression(Tokens<'a>),
}

impl<'a> Argument<'a> {
    /// Those that it can bind.
    pub fn variables(&self) -> Vec<&'a str> {
        match self {
            Self::Variable([name]) | Self::Borrow(name) => vec![name],
            Self::Fact(_, parts) => parts.iter().flat_map(Self::variables).collect(),
            Self::Any | Self::Expression(_) => Vec::new(),
        }
    }

    pub fn has_wildcard(&self) -> bool {
        matches!(self, Self::Any) || matches!(self, Self::Fact(_, parts) if parts.iter().any(Self::has_wildcard))
    }

    /// Puts `_` for some variables.
    pub fn forget(&mut self, is_forgotten: &dyn Fn(&str) -> bool) {
        match self {
            Self::Variable([name]) if is_forgotten(name) => *self = Self::Any,
            Self::Fact(_, parts) => parts.iter_mut().for_each(|part| part.forget(is_forgotten)),
            _ => {}
        }
    }
}

/// Reads the arguments of the atoms in one file.
pub struct Arguments<'r> {
    pub text: &'r str,
    pub relations: &'r Relations,
    pub author: Author,
}

impl<'r> Arguments<'r> {
    pub fn relation(&self, atom: &syntax::Atom<'_>) -> Result<&'r Relation, Fault> {
        self.relations.of(self.text, atom, self.author)
    }

    pub fn of<'a>(&self, atom: &syntax::Atom<'a>) -> Result<Vec<Argument<'a>>, Fault> {
        let columns = atom.arguments.iter().zip(&self.relation(atom)?.columns);
        columns.map(|(written, column)| self.argument(written, column.kind == Some("Fact"))).collect()
    }

    /// One side of an equation.
    pub fn side<'a>(&self, written: Tokens<'a>) -> Result<Argument<'a>, Fault> {
        self.argument(written, true)
    }

    fn argument<'a>(&self, written: Tokens<'a>, may_be_fact: bool) -> Result<Argument<'a>, Fault> {
        let fact =
            tokens::application(written.strip_prefix(&["Fact", ":", ":"]).unwrap_or(written)).filter(|_| may_be_fact);
        if let Some((name, parts, kind)) =
            fact.and_then(|(name, parts)| Some((name, parts, self.relations.kind(name, self.author)?)))
        {
            if parts.len() != kind.columns.len() {
                let fault = relations::wrong_arity(self.text, name, kind.columns.len(), parts.len());
                return Err(fault.help(format!("it is `{name}({})`", kind.columns.join(", "))));
            }
            let parts = parts.into_iter().map(|part| self.argument(part, false)).collect::<Result<_, _>>()?;
            return Ok(Argument::Fact(kind, parts));
        }
        Ok(match (written, tokens::variable(written)) {
            (["_"], _) => Argument::Any,
            (["ref", name], _) => Argument::Borrow(name),
            (_, Some(name)) => Argument::Variable([name]),
            _ => Argument::Expression(written),
        })
    }

    pub fn head(&self, written: &syntax::Atom<'_>) -> Result<Atom, Fault> {
        let (relation, name) = (self.relation(written)?, written.name);
        let refusal = match (relation.role, relation.owner) {
            (Role::Lookup, _) => {
                Some(("is another analysis's result", "derive `ShowsIn`, `ShowsOut` or a relation of your own"))
            }
            (Role::Input, Owner::Schema) => Some(("describes the program", "derive a relation of your own")),
            (Role::Input, _) => Some(("is read from a file", "to give its rows in this file, leave out `@input`")),
            _ => None,
        };
        if let Some((what, hint)) = refusal {
            return Err(Fault::new(self.text, name, format!("`{name}` {what}, so no rule can derive it")).help(hint));
        }
        let terms: Option<Vec<Term>> = self.of(written)?.iter().map(|argument| self.value(argument)).collect();
        let free = || {
            Fault::at(tokens::span(self.text, written.tokens), "a head needs a value in each column, and `_` is none")
        };
        let (at, whole) = (tokens::span(self.text, &[name]), tokens::span(self.text, written.tokens));
        Ok(Atom { at, whole, relation: relation.id, terms: terms.ok_or_else(free)? })
    }

    fn value(&self, argument: &Argument<'_>) -> Option<Term> {
        Some(match argument {
            Argument::Any | Argument::Borrow(_) => return None,
            Argument::Variable(name) => Term::Value(Code::quote(self.text, name)),
            Argument::Expression(written) => Term::Value(Code::value(self.text, written)),
            Argument::Fact(kind, parts) => {
                Term::Fact(kind.clone(), parts.iter().map(|it| self.value(it)).collect::<Option<_>>()?)
            }
        })
    }
}

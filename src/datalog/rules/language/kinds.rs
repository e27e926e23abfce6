//! The kinds of fact: those that every file has, and those that one declares.

use super::{
    Fault,
    clauses::Step,
    code::{Code, rust},
    schema,
    syntax::Declaration,
    tokens,
};

/// A text that could be of several is taken to be of the first.
const BUILT_IN: [(&str, &[&str], &str); 10] = [
    ("Var", &["Var"], "{0}"),
    ("Expr", &["Expr"], "{0}"),
    ("Initial", &["Var"], "{0}@?"),
    ("Def", &["Var", "Node"], "{0}@{1}"),
    ("Value", &["Var", "i64"], "{0}={1}"),
    ("Target", &["Var", "Proc"], "{0}=&{1}"),
    ("Pair", &["Var", "Var"], "({0},{1})"),
    ("Tag", &["Text", "Var"], "{0}({1})"),
    ("At", &["Node"], "@{0}"),
    ("Flag", &["Text"], "{0}"),
];
const MAX_COLUMNS: usize = 8;

#[derive(Clone, PartialEq)]
pub struct Kind {
    pub name: String,
    pub columns: Vec<&'static str>,
    /// How it prints, with `{0}` for the first column. [`pieces`] reads it.
    pub form: String,
    pub is_own: bool,
}

pub enum Piece<'a> {
    Text(&'a str),
    /// What stands between braces.
    Column(&'a str),
}

/// `{{` and `}}` are single braces. `None` if a brace has no partner.
pub fn pieces(mut form: &str) -> Option<Vec<Piece<'_>>> {
    let mut found = Vec::new();
    while let Some(at) = form.find(['{', '}']) {
        let is_doubled = form[at + 1..].starts_with(&form[at..=at]);
        found.push(Piece::Text(&form[..at + usize::from(is_doubled)]));
        form = if is_doubled {
            &form[at + 2..]
        } else {
            let (column, rest) = form[at..].strip_prefix('{')?.split_once('}')?;
            found.push(Piece::Column(column));
            rest
        };
    }
    found.push(Piece::Text(form));
    Some(found)
}

pub fn built_in() -> impl Iterator<Item = Kind> {
    BUILT_IN.iter().filter_map(|(name, ..)| Kind::built_in(name))
}

impl Kind {
    pub fn built_in(name: &str) -> Option<Self> {
        let (name, columns, form) = *BUILT_IN.iter().find(|it| it.0 == name)?;
        Some(Self { name: name.to_owned(), columns: columns.into(), form: form.to_owned(), is_own: false })
    }

    pub(super) fn declared(text: &str, declaration: &Declaration<'_>, form: Option<&str>) -> Result<Self, Fault> {
        let Declaration { name, columns, .. } = declaration;
        if !name.starts_with(|c: char| c.is_ascii_uppercase()) {
            return Err(Fault::new(text, name, "the name of a kind of fact starts with a capital letter"));
        } else if columns.len() > MAX_COLUMNS {
            return Err(Fault::new(text, name, format!("a fact has at most {MAX_COLUMNS} columns")));
        }
        let column = |column: &super::syntax::Column<'_>| {
            let kind = schema::column_type(column.kind).filter(|kind| *kind != "Fact" && column.keeps.is_none());
            kind.filter(|kind| *kind != "i64" || column.kind == ["i64"]).ok_or_else(|| {
                Fault::at(tokens::span(text, column.kind), "a fact cannot have such a column")
                    .help("there are Node, Var, Expr, Proc, i64, bool and Text")
            })
        };
        let types = columns.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        let form = match form {
            Some(written) => numbered(text, declaration, written)?,
            None if columns.is_empty() => (*name).to_owned(),
            None => {
                format!("{name}({})", (0..columns.len()).map(|at| format!("{{{at}}}")).collect::<Vec<_>>().join(","))
            }
        };
        Ok(Self { name: (*name).to_owned(), columns: types, form, is_own: true })
    }

    /// The path is in full, as a file may have a relation of the same name.
    pub fn construct(&self, parts: Vec<Code>) -> Code {
        rust!("$$($)", if self.is_own { "" } else { "runtime::Fact::" }, self.name, Code::list(parts, ","))
    }

    /// `patterns` has one for each column, each with a comma after it.
    pub fn take_apart(&self, patterns: Code, fact: &Code) -> Step {
        match self.is_own {
            true => Step::Let(rust!("Some(($))", patterns), rust!("__parts_$($)", self.name, fact)),
            false => Step::Let(rust!("runtime::Fact::$($)", self.name, patterns), fact.clone()),
        }
    }

    /// The functions that `construct` and `take_apart` call, for a file's own kind.
    pub fn functions(&self) -> Code {
        let each = |part: fn(usize, &str) -> Code| {
            Code::list(self.columns.iter().enumerate().map(|(at, it)| part(at, it)), ",")
        };
        let fields = each(|at, kind| {
            let variant = [("i64", "Number"), ("bool", "Truth")].into_iter().find(|it| it.0 == kind);
            rust!("field::Field::$(p$)", variant.map_or(kind, |it| it.1), at)
        });
        let (name, form) = (format!("{:?}", self.name), format!("{:?}", self.form));
        rust!(
            "fn $($) -> runtime::Fact { field::own_fact($, $, vec![$]) }\n\
             fn __parts_$(fact: runtime::Fact) -> Option<($)> { \
                 match *field::own_parts(fact, $)? { [$] => Some(($)), _ => None } }\n",
            self.name,
            each(|at, kind| rust!("p$: $", at, schema::in_rust(kind))),
            name,
            form,
            fields,
            self.name,
            each(|_, kind| schema::in_rust(kind)),
            name,
            fields,
            each(|at, _| rust!("p$", at)),
        )
    }
}

/// A form as it is written, with numbers for its `{}` and `{name}`.
fn numbered(text: &str, declaration: &Declaration<'_>, written: &str) -> Result<String, Fault> {
    let wrong = |message: String| {
        Fault::new(text, written, message).help("write `{name}`, `{0}` or `{}` for a column, and `{{` for a brace")
    };
    let form = tokens::string(&[written]).filter(|it| !it.is_empty() && !it.contains(char::is_control));
    let form = form.ok_or_else(|| Fault::new(text, written, "a fact prints as one line, which is not empty"))?;
    let (columns, mut unnamed) = (&declaration.columns, 0..);
    let piece = |piece| match piece {
        Piece::Text(fixed) => Ok(fixed.replace('{', "{{").replace('}', "}}")),
        Piece::Column(name) => {
            let named = || name.parse().ok().or_else(|| columns.iter().position(|it| it.name == Some(name)));
            let at = if name.is_empty() { unnamed.next() } else { named() }.filter(|at| *at < columns.len());
            at.map(|at| format!("{{{at}}}"))
                .ok_or_else(|| wrong(format!("`{}` has no column for `{{{name}}}`", declaration.name)))
        }
    };
    pieces(&form).ok_or_else(|| wrong("a brace here has no partner".into()))?.into_iter().map(piece).collect()
}

//! The relations that pass between a rule file and the program: the schema's, and the file's own outputs.

use super::syntax::{self, Atom};

pub const SCHEMA: &str = include_str!("../../../../rules/schema.dl");

/// The types that a column can be printed from, under each of their names.
const COLUMNS: [(&str, &[&str]); 8] = [
    ("Node", &["NodeId"]),
    ("Var", &["VarId"]),
    ("Expr", &["ExprId"]),
    ("Proc", &["ProcId"]),
    ("Fact", &[]),
    ("Text", &["&'staticstr"]),
    ("i64", &["i8", "i16", "i32", "isize", "u8", "u16", "u32", "u64", "usize"]),
    ("bool", &[]),
];

#[derive(Clone)]
pub struct Relation {
    pub name: &'static str,
    pub is_input: bool,
    pub columns: Vec<&'static str>,
}

/// A relation that a file marks `@output`.
#[derive(Clone)]
pub struct Output {
    pub name: String,
    /// `None` if one has a type that cannot be printed.
    pub columns: Option<Vec<&'static str>>,
}

impl Output {
    /// Its name in a database, apart from the schema's.
    pub fn key(&self) -> String {
        format!("own {}", self.name)
    }
}

/// The schema's relations, one on each line that starts with `@`.
pub fn relations() -> &'static [Relation] {
    static ALL: std::sync::LazyLock<Vec<Relation>> =
        std::sync::LazyLock::new(|| SCHEMA.lines().filter_map(parse).collect());
    fn parse(line: &'static str) -> Option<Relation> {
        let (kind, rest) = line.strip_prefix('@')?.split_once(" struct ")?;
        let (name, columns) = rest.trim_end().strip_suffix(");")?.split_once('(')?;
        Some(Relation { name, is_input: kind == "input", columns: columns.split_terminator(", ").collect() })
    }
    &ALL
}

/// The schema's relations that a rule file uses. Only these are compiled and filled, which keeps both quick.
/// A relation that the file declares hides the schema's, so that additions to the schema break no file.
pub fn used(tokens: &[&str]) -> Vec<&'static Relation> {
    let names: Vec<&str> = tokens.iter().copied().filter(|token| token.starts_with(char::is_uppercase)).collect();
    relations().iter().filter(|it| names.contains(&it.name) && !syntax::declares(tokens, it.name)).collect()
}

/// The file's own outputs, in its order.
pub fn outputs(tokens: &[&str]) -> Vec<Output> {
    let column = |written: &&[&str]| {
        let written = written.strip_prefix(&["pub"]).unwrap_or(written).concat();
        COLUMNS.iter().find(|(name, others)| *name == written || others.contains(&written.as_str())).map(|it| it.0)
    };
    let output = |tokens: &[&str]| {
        let declared = &tokens[tokens.iter().position(|token| *token == "struct")? + 1..];
        let columns = Atom::parse(declared).and_then(|atom| atom.arguments.iter().map(column).collect());
        Some(Output { name: (*declared.first()?).to_owned(), columns })
    };
    let is_marked = |tokens: &&[&str]| tokens.windows(2).any(|pair| pair == ["@", "output"]);
    syntax::split(tokens, ";").filter(is_marked).filter_map(output).collect()
}

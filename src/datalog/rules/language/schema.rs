//! The relations that pass between a rule file and the program, and the types of their columns.

use super::code::{Code, rust};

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

impl Relation {
    /// Whether its rows follow from the program alone.
    pub fn is_of_program(&self) -> bool {
        self.is_input && !["HoldsAtRead", "Before", "After", "Criterion"].contains(&self.name)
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

/// The schema's name for a type as it is written, if it can be printed.
pub fn column_type(written: &[&str]) -> Option<&'static str> {
    let written = written.concat();
    COLUMNS.iter().find(|(name, others)| *name == written || others.contains(&written.as_str())).map(|it| it.0)
}

/// The path is in full, as a file may have a relation of the same name.
pub fn in_rust(column: &str) -> Code {
    rust!("$$", if column.starts_with(char::is_uppercase) { "runtime::" } else { "" }, column)
}

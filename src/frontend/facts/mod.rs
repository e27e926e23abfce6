//! Facts directories: a graph and one problem on it, as tab-separated files.

mod graph;
mod problem;
mod structure;

use std::collections::BTreeMap;

use crate::{
    analysis::sets::Transfers,
    error::{Error, Result, counted, did_you_mean},
    program::{Language, Program, SourceFile},
};

/// The version of the layout that is written, and the newest that is read.
pub const FORMAT: &str = "1";

/// Each file of a problem, without `.facts`, and its columns.
pub const RELATIONS: &[(&str, &[&str])] = &[
    ("Start", &["node"]),
    ("Edge", &["node", "successor"]),
    ("Call", &["call", "return_node", "entry", "exit"]),
    ("Gen", &["node", "fact"]),
    ("Kill", &["node", "fact"]),
    ("Problem", &["key", "value"]),
    ("AtStart", &["fact"]),
    ("Flow", &["node", "source", "target"]),
    ("About", &["fact", "variable"]),
    ("Invalidate", &["node", "variable"]),
    ("KillWaiting", &["node", "fact"]),
    ("Procedure", &["name", "entry", "exit"]),
    ("Belongs", &["node", "procedure"]),
    ("Stop", &["node"]),
    ("Site", &["id", "first", "last", "file", "line", "column", "text"]),
    ("Scope", &["variable", "scope", "owner"]),
    ("Slot", &["procedure", "variable"]),
    ("Borrows", &["procedure", "variable"]),
    ("Fact", &["fact", "scope", "owner", "shown", "value"]),
];

/// The text of a directory's `.facts` files, by relation.
pub struct Directory {
    pub path: String,
    pub files: BTreeMap<String, String>,
}

/// Where a row stands, for messages.
#[derive(Clone, Copy)]
struct Origin<'a> {
    directory: &'a Directory,
    relation: &'a str,
    line: usize,
}

impl Origin<'_> {
    fn error(self, message: impl Into<String>) -> Error {
        let file = format!("{}/{}.facts", self.directory.path.trim_end_matches('/'), self.relation);
        Error::input(message).at_line(&file, &self.directory.files[self.relation], self.line)
    }
}

impl Directory {
    /// As `each`, for rows that cannot be wrong once they have their columns.
    fn all<'a, const N: usize, T>(&'a self, relation: &'a str, mut visit: impl FnMut([&'a str; N]) -> T) -> Result<()> {
        self.each(relation, |row, _| {
            visit(row);
            Ok(())
        })
    }

    /// Visits each row of a relation. A missing file has none.
    fn each<'a, const N: usize>(
        &'a self,
        relation: &'a str,
        mut visit: impl FnMut([&'a str; N], Origin<'a>) -> Result<()>,
    ) -> Result<()> {
        let text = self.files.get(relation).map_or("", String::as_str);
        for (index, line) in text.split('\n').enumerate().filter(|(_, line)| !line.trim_start().is_empty()) {
            let origin = Origin { directory: self, relation, line: index + 1 };
            let mut fields = line.split(['\t']);
            let row: [Option<&str>; N] = std::array::from_fn(|_| fields.next());
            if row[N - 1].is_none() || fields.next().is_some() {
                let columns =
                    RELATIONS.iter().find(|(name, _)| *name == relation).map_or(&[][..], |(_, columns)| columns);
                let found = counted(line.split('\t').count(), "column");
                let error = origin.error(format!("this row has {found}, and `{relation}` has {N}"));
                return Err(error.hint(format!("write {}, with one tab between them", columns.join(", "))));
            }
            visit(row.map(Option::unwrap_or_default), origin)?;
        }
        Ok(())
    }
}

/// Reads a directory. Returns its graph, and the name and transfers of its problem.
pub fn read(directory: &Directory) -> Result<(Program, String, Transfers)> {
    let has = |relation: &str| directory.files.contains_key(relation);
    if !has("Start") {
        return Err(Error::input(format!("{} has no Start.facts", directory.path))
            .help("a facts directory has at least Start.facts, Edge.facts and Gen.facts"));
    }
    if !["Gen", "Flow", "AtStart", "Kill"].into_iter().any(has) {
        return Err(Error::input(format!("{} states no problem: it has no Gen.facts", directory.path))
            .help("`ipdfa-datalog facts FILE -a NAME -o DIR` writes a directory that does"));
    }
    let mut program = Program { language: Language::Facts, ..Program::default() };
    program.files.push(SourceFile { name: directory.path.clone(), ..SourceFile::default() });
    let known = || RELATIONS.iter().map(|(name, _)| *name);
    for name in directory.files.keys().filter(|name| !known().any(|known| known == *name)) {
        let hint = did_you_mean(name, known()).map(|hint| format!("; {hint}")).unwrap_or_default();
        program
            .warnings
            .push(format!("{}: {name}.facts is not a known relation and was not read{hint}", directory.path));
    }
    let settings = problem::Settings::read(directory)?;
    let mut rows = problem::Rows::read(directory)?;
    let nodes = match has("Procedure") {
        true => structure::read(directory, &mut program, &mut rows.nodes)?,
        false => graph::infer(directory, &mut program, &mut rows.nodes)?,
    };
    let (name, transfers) = rows.finish(directory, settings, &mut program, &nodes)?;
    Ok((program, name, transfers))
}

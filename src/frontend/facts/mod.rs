//! Facts directories: a graph and one problem on it, as tab-separated files.

mod graph;
mod problem;
mod structure;

use std::collections::{BTreeMap, BTreeSet};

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
    ("Hide", &["node", "fact"]),
    ("Procedure", &["name", "entry", "exit"]),
    ("Belongs", &["node", "procedure"]),
    ("Stop", &["node"]),
    ("Site", &["id", "first", "last", "file", "line", "column", "text"]),
    ("Scope", &["variable", "scope", "owner"]),
    ("Slot", &["procedure", "variable"]),
    ("Borrows", &["procedure", "variable"]),
    ("Fact", &["fact", "scope", "owner", "shown", "value"]),
];

/// The text of a directory's files, by name.
pub struct Directory {
    pub path: String,
    pub files: BTreeMap<String, String>,
}

/// Soufflé reads the first and writes the second, both with tabs between the columns.
const EXTENSIONS: [&str; 2] = ["facts", "csv"];

/// Whether a file of this name is read. Any table of the user's may be a `.csv`, so that needs a relation's name.
pub fn is_table(name: &str) -> bool {
    let is_relation = |stem| RELATIONS.iter().any(|(name, _)| name.eq_ignore_ascii_case(stem));
    let is_wanted = |(stem, extension)| extension == EXTENSIONS[0] || extension == EXTENSIONS[1] && is_relation(stem);
    !name.starts_with('.') && name.rsplit_once('.').is_some_and(is_wanted)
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
        let (name, text) = self.directory.file(self.relation).expect("a row is in a file");
        let file = format!("{}/{name}", self.directory.path.trim_end_matches('/'));
        Error::input(message).at_line(&file, text, self.line)
    }
}

impl Directory {
    /// The name and text of the file that a relation is read from.
    fn file(&self, relation: &str) -> Option<(&String, &String)> {
        EXTENSIONS.iter().find_map(|extension| self.files.get_key_value(&format!("{relation}.{extension}")))
    }

    /// Why each file that is not read is not. `ignored` are the relations that are no mistake.
    fn warnings(&self, ignored: &[&str]) -> Vec<String> {
        let known = || RELATIONS.iter().map(|(name, _)| *name);
        let rows = |text| str::lines(text).filter(|row| !row.is_empty()).collect::<BTreeSet<_>>();
        let warning = |(name, text): (&String, _)| {
            let relation = name.rsplit_once('.')?.0;
            let (read, read_text) = self.file(relation)?;
            if known().any(|known| known == relation) {
                let differs = read != name && rows(read_text) != rows(text);
                return differs.then(|| format!("{name} differs from {read}, and was not read; remove one of them"));
            }
            let hint = did_you_mean(relation, known()).map(|hint| format!("; {hint}")).unwrap_or_default();
            (!ignored.contains(&relation)).then(|| format!("{name} is not a known relation and was not read{hint}"))
        };
        let all = self.files.iter().map(|(name, text)| (name, text.as_str())).filter_map(warning);
        all.map(|warning| format!("{}: {warning}", self.path)).collect()
    }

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
        let text = self.file(relation).map_or("", |(_, text)| text);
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

/// Reads a directory. Returns its graph, and the name and transfers of its problem. It may also hold the relations
/// in `ignored`, from which a problem was derived.
pub fn read(directory: &Directory, ignored: &[&str]) -> Result<(Program, String, Transfers)> {
    let has = |relation: &str| directory.file(relation).is_some();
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
    program.warnings = directory.warnings(ignored);
    let settings = problem::Settings::read(directory)?;
    let mut rows = problem::Rows::read(directory)?;
    let nodes = match has("Procedure") {
        true => structure::read(directory, &mut program, &mut rows.nodes)?,
        false => graph::infer(directory, &mut program, &mut rows.nodes)?,
    };
    let (name, transfers) = rows.finish(directory, settings, &mut program, &nodes)?;
    Ok((program, name, transfers))
}

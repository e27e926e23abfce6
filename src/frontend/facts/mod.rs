//! Facts directories: a graph and one problem on it, as tab-separated files.

mod graph;
mod problem;
mod structure;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use encoding_rs::Encoding;

use super::headings::is_heading;
use crate::{
    analysis::sets::Transfers,
    error::{Error, Result, counted, did_you_mean},
    program::{Language, Program, SourceFile},
    system::files,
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
    path: String,
    files: BTreeMap<String, String>,
    /// The relations whose first row is a header.
    headed: Vec<&'static str>,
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

fn rows(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').enumerate().filter(|(_, line)| !line.trim_start().is_empty())
}

impl Directory {
    fn new(path: String, files: BTreeMap<String, String>) -> Self {
        let mut directory = Self { path, files, headed: Vec::new() };
        directory.headed = directory.find_headers();
        directory
    }

    pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let mut contents = BTreeMap::new();
        for entry in fs::read_dir(path).map_err(|error| files::failed("read", path, &error))? {
            let file = entry.map_err(|error| files::failed("read", path, &error))?.path();
            if let Some(name) = file.file_name().and_then(|name| name.to_str()).filter(|name| is_table(name)) {
                contents.insert(name.to_owned(), files::read_text(&file, encoding)?);
            }
        }
        Ok(Self::new(path.display().to_string(), contents))
    }

    /// Any text can name a node or a fact. So a first row is a header only if it reads like one, and no data names what
    /// it does.
    fn find_headers(&self) -> Vec<&'static str> {
        let tables = || RELATIONS.iter().filter_map(|(name, _)| Some((*name, self.file(name)?.1)));
        let first_row = |(name, text): (&'static str, &'_ String)| {
            let cells: Vec<String> = rows(text).next()?.1.split('\t').map(str::to_owned).collect();
            let must_be_data =
                name == "Start" && rows(text).nth(1).is_none() || name == "Problem" && cells[0] == "name";
            (!must_be_data && cells.iter().all(|cell| is_heading(cell))).then_some((name, cells))
        };
        let mut found: Vec<_> = tables().filter_map(first_row).collect();
        while !found.is_empty() {
            let is_candidate = |name| usize::from(found.iter().any(|it| it.0 == name));
            // The settings and a statement's text use such words in another sense.
            let naming = tables().filter(|(name, _)| !["Problem", "Site"].contains(name));
            let data =
                naming.flat_map(|(name, text)| rows(text).skip(is_candidate(name))).flat_map(|it| it.1.split('\t'));
            let named: BTreeSet<&str> =
                data.filter(|cell| found.iter().any(|it| it.1.iter().any(|own| own == cell))).collect();
            if found.extract_if(.., |it| it.1.iter().any(|cell| named.contains(cell.as_str()))).count() == 0 {
                break;
            }
        }
        found.into_iter().map(|it| it.0).collect()
    }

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
        let header = |relation: &&str| {
            let (name, text) = self.file(relation)?;
            let (first, columns) = (self::rows(text).next()?.1, RELATIONS.iter().find(|it| it.0 == *relation)?.1);
            let said = format!("the first row of {name}, `{}`, is taken for a header", first.replace('\t', " "));
            (!first.eq_ignore_ascii_case(&columns.join("\t")))
                .then(|| format!("{said}; the columns are {}", columns.join(", ")))
        };
        let all = self.files.iter().map(|(name, text)| (name, text.as_str())).filter_map(warning);
        let all = all.chain(self.headed.iter().filter_map(header));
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
        for (index, line) in rows(text).skip(usize::from(self.headed.contains(&relation))) {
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
    program.files.push(SourceFile::new(&directory.path, None));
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

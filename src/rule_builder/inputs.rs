//! Finds and reads the files of a rule file's `@input` relations.

use std::{
    fs,
    path::{Path, PathBuf},
};

use itertools::Itertools;

use super::Settings;
use crate::{
    datalog::rules::{
        given::Table,
        language::{
            Fault,
            relations::{Relation, RelationId, Role},
            rules::Rules,
            schema,
            source::Source,
        },
        rule_file::Given,
    },
    error::Result,
    system::{files, output},
};

const EXTENSIONS: [&str; 3] = ["tsv", "csv", "facts"];

type Inputs = Vec<(RelationId, Given)>;

/// Those that have rows, and a warning for each that has no file.
pub fn read(source: &Source, rules: &Rules, settings: &Settings<'_>) -> Result<(Inputs, Vec<String>)> {
    let (mut given, mut warnings) = (Vec::new(), Vec::new());
    for relation in rules.own(Role::Input) {
        let (name, (declaring, line)) = (&relation.name, source.place(relation.at.start));
        let named = settings.inputs.iter().filter(|it| it.0 == *name).map(|it| it.1.clone()).collect_vec();
        let paths = if named.is_empty() { beside(Path::new(declaring), name) } else { named.clone() };
        if named.is_empty() && paths.len() > 1 {
            let message = format!("`{name}` has several files: {}", paths.iter().map(|it| it.display()).join(", "));
            return Err(source
                .error(Fault::at(relation.at.clone(), message).help(format!("name one with --input {name}=FILE"))));
        } else if paths.is_empty() && is_in_schema(relation) {
            given.push((relation.id, Given::Program));
        } else if paths.is_empty() {
            // `--watch` then sees it appear.
            output::protect(
                EXTENSIONS.map(|extension| Path::new(declaring).with_file_name(format!("{name}.{extension}"))),
            );
            warnings.push(format!(
                "{declaring}:{line}: `{name}` has no rows: there is no {name}.tsv or {name}.csv beside this file, and no --input {name}=FILE"
            ));
        }
        for path in paths {
            let table = Table::parse(&files::name_of(&path), files::read_text(&path, settings.encoding)?, relation)?;
            given.push((relation.id, Given::File(table)));
        }
    }
    Ok((given, warnings))
}

fn beside(rules: &Path, relation: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(files::parent_of(rules)).into_iter().flatten().flatten();
    let is_table = |path: &PathBuf| {
        let has = |part: Option<&std::ffi::OsStr>, wanted: &str| part.is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        has(path.file_stem(), relation) && EXTENSIONS.iter().any(|it| has(path.extension(), it)) && path.is_file()
    };
    entries.map(|entry| rules.with_file_name(entry.file_name())).filter(is_table).sorted().collect()
}

/// Other Datalogs have each input declared, so their users may copy the schema's lines.
fn is_in_schema(relation: &Relation) -> bool {
    let is_same =
        |it: &schema::Relation| it.name == relation.name && Some(&it.columns) == relation.column_kinds().as_ref();
    schema::relations().iter().any(|it| it.is_of_program() && is_same(it))
}

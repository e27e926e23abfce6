//! The rows of a user's `@input` relations, which come from files of tab- or comma-separated values.

use itertools::Itertools;

use super::{
    field::Field,
    language::relations::{Column, Relation},
    names::{self, Names},
};
use crate::{
    error::{Error, Result, counted},
    frontend::headings::is_heading,
};

/// How many rows one line may stand for, where its names are ambiguous.
const MAX_READINGS: usize = 100_000;

pub struct Table {
    file: String,
    text: String,
    /// Each with its line. The header is not among them.
    rows: Vec<(usize, Vec<String>)>,
}

/// Why a cell cannot be of its column's type, in any program.
fn mistake(cell: &str, column: &Column) -> Option<String> {
    let (cell, written) = (cell.trim(), column.written.text.as_str());
    let range = match written {
        "i8" | "i16" | "i32" | "u8" | "u16" | "u32" => {
            let bits: u32 = written[1..].parse().ok()?;
            if written.starts_with('i') { -(1 << (bits - 1))..1 << (bits - 1) } else { 0..1 << bits }
        }
        "u64" | "usize" => 0..1 << 64,
        _ => -(1 << 63)..1 << 63,
    };
    match (column.kind?, cell.parse::<i128>()) {
        ("i64", Ok(number)) => {
            (!range.contains(&number)).then(|| format!("{number} does not fit a column of type {written}"))
        }
        ("i64", _) => Some(format!("`{cell}` is not a whole number")),
        ("bool", _) => cell.to_lowercase().parse::<bool>().err().map(|_| format!("`{cell}` is neither true nor false")),
        _ => None,
    }
}

impl Table {
    /// A `.csv` file has commas and quotes, unless its first row shows that it has tabs or semicolons. Others have tabs.
    pub fn parse(file: &str, text: String, relation: &Relation) -> Result<Self> {
        let (columns, first) =
            (&relation.columns, text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default());
        let is_csv = file.to_lowercase().ends_with(".csv");
        let fits = |separator: &u8| is_csv && first.split(char::from(*separator)).count() == columns.len();
        let separator = b",\t;".iter().copied().find(fits).filter(|_| columns.len() > 1).unwrap_or(if is_csv {
            b','
        } else {
            b'\t'
        });
        let mut reader = csv::ReaderBuilder::new();
        reader.has_headers(false).flexible(true).delimiter(separator).quoting(is_csv);
        // The reader leaves quotes that follow a space, and those that a spreadsheet has put in a `.tsv` file.
        let is_tsv = file.to_lowercase().ends_with(".tsv");
        let cell = |raw: &str| match raw.trim().strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
            Some(quoted) if is_tsv || is_csv && raw.starts_with(' ') => quoted.replace("\"\"", "\""),
            _ => if separator == b'\t' { raw } else { raw.trim() }.to_owned(),
        };
        let mut rows = Vec::new();
        for record in reader.from_reader(text.as_bytes()).records() {
            let record = record.map_err(|error| Error::input(format!("cannot read {file}: {error}")))?;
            // The reader gives the place of the blank lines before a row.
            let (line, start) = record.position().map_or((1, 0), |it| (it.line() as usize, it.byte() as usize));
            let line =
                line + text[start..].bytes().take_while(|it| b"\r\n".contains(it)).filter(|it| *it == b'\n').count();
            if record.iter().any(|cell| cell.contains('\n')) {
                return Err(Error::input("a quote here is not closed on its line").at_line(file, &text, line));
            } else if record.iter().any(|cell| !cell.trim().is_empty()) {
                let mut cells = record.iter().map(cell).collect_vec();
                while cells.len() > columns.len() && cells.pop_if(|last| last.is_empty()).is_some() {}
                rows.push((line, cells));
            }
        }
        let mut table = Self { file: file.to_owned(), text, rows };
        if let Some((line, cells)) = table.rows.iter().find(|(_, cells)| cells.len() != columns.len()) {
            let message = format!(
                "this row has {}, and `{}` has {}",
                counted(cells.len(), "column"),
                relation.name,
                columns.len()
            );
            let between =
                if separator == b'\t' { "one tab".to_owned() } else { format!("`{}`", char::from(separator)) };
            return Err(table
                .error(*line, message)
                .hint(format!("it is `{}`, with {between} between the columns", relation.signature())));
        }
        table.remove_header(relation)?;
        for (line, cells) in &table.rows {
            if let Some(message) = cells.iter().zip(columns).find_map(|(cell, column)| mistake(cell, column)) {
                return Err(table.error(*line, message).hint(format!("it is `{}`", relation.signature())));
            }
        }
        Ok(table)
    }

    fn error(&self, line: usize, message: String) -> Error {
        Error::input(message).at_line(&self.file, &self.text, line)
    }

    /// A header that has the columns' own names may have them in any order.
    fn remove_header(&mut self, relation: &Relation) -> Result<()> {
        let (Some((line, first)), columns) = (self.rows.first(), &relation.columns) else { return Ok(()) };
        let is = |cell: &str, name: &str| cell.trim().eq_ignore_ascii_case(name);
        let by_name: Option<Vec<usize>> = columns
            .iter()
            .map(|it| first.iter().position(|cell| it.name.as_ref().is_some_and(|name| is(cell, name))))
            .collect();
        let cells = || first.iter().zip(columns);
        let names_types =
            cells().all(|(cell, it)| it.kind.is_some_and(|kind| is(cell, kind) || is(cell, names::noun(kind))));
        let is_word = |cell: &String| cell.trim().starts_with(char::is_alphabetic);
        let cannot_be_data =
            first.iter().all(is_word) && cells().any(|(cell, it)| is_heading(cell) && mistake(cell, it).is_some());
        if let Some(order) = by_name {
            self.rows.iter_mut().for_each(|(_, cells)| *cells = order.iter().map(|at| cells[*at].clone()).collect());
        } else if !names_types && !cannot_be_data {
            let mut named = first
                .iter()
                .zip(columns)
                .map(|(cell, it)| format!("{}: {}", cell.trim().replace([' ', '-'], "_"), it.kind.unwrap_or_default()));
            let hint = format!(
                "if it is one, name the columns as it does: `@input struct {}({});`. If it is data, put a header with the columns' names or types above it",
                relation.name,
                named.join(", ")
            );
            let is_data = !first.iter().all(|cell| is_heading(cell));
            return if is_data {
                Ok(())
            } else {
                Err(self.error(*line, "this row may be a header, or data".into()).hint(hint))
            };
        }
        self.rows.remove(0);
        Ok(())
    }

    /// Its rows in one program's ids, and a note on each that names something which the program does not have.
    pub fn resolve(&self, relation: &Relation, names: &Names<'_>) -> Result<(Vec<Vec<Field>>, Vec<String>)> {
        let (mut rows, mut notes) = (Vec::new(), Vec::new());
        for (line, cells) in &self.rows {
            let columns = || cells.iter().zip(relation.columns.iter().filter_map(|column| column.kind));
            let fields = |(cell, kind): (&String, &str)| {
                let mut all = names.fields(kind, cell);
                // A text that is a variable's name is a flag too, but is not meant as one.
                let kind_of = |field: &Field| if let Field::Fact(fact) = field { fact.parts().0 } else { "" };
                let first = all.first().map(kind_of);
                all.retain(|field| Some(kind_of(field)) == first);
                all
            };
            let each = columns().map(fields).collect_vec();
            if let Some(((cell, kind), _)) = columns().zip(&each).find(|(_, found)| found.is_empty()) {
                notes.push(format!(
                    "{}:{line}: {}, so this row is left out",
                    self.file,
                    names.unknown(kind, cell).message()
                ));
            } else if each.iter().fold(1_usize, |count, found| count.saturating_mul(found.len())) > MAX_READINGS {
                return Err(self
                    .error(*line, "these names stand for too many things".into())
                    .help("write a local as `procedure.x`"));
            }
            rows.extend(each.into_iter().multi_cartesian_product());
        }
        Ok((rows, notes))
    }
}

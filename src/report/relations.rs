//! A rule file's own relations, as text, JSON and CSV.

use std::io;

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::{names::Names, sheet::Sheet};
use crate::{datalog::rules::field::Field, engine::Results, error::counted, program::SiteId};

/// Each relation is a table. A node is followed by its statement.
pub fn write(sheet: &mut Sheet<'_>, results: &Results, names: &Names<'_>, sites: &[SiteId]) -> io::Result<()> {
    let program = results.program();
    for relation in &results.relations {
        let rows = relation.rows_at(program, sites);
        sheet.heading(&format!("{}: {}", relation.name, counted(rows.len(), "row")))?;
        let columns = relation.headings.iter().zip(&relation.columns);
        let headers = columns
            .flat_map(|(name, kind)| [name.as_str()].into_iter().chain((*kind == "Node").then_some("statement")));
        let cells = |field: &Field| {
            let node = if let Field::Node(node) = field { Some(program.site_of(*node)) } else { None };
            let statement = node.map(|site| site.map(|site| program.sites[site].text.clone()).unwrap_or_default());
            let has_variables = matches!(field, Field::Var(_) | Field::Expr(_) | Field::Fact(_));
            let text = field.text(program);
            [if has_variables { names.short(&text, None) } else { text }].into_iter().chain(statement)
        };
        if !rows.is_empty() && !relation.columns.is_empty() {
            let rows = rows.iter().map(|row| row.iter().flat_map(cells).collect()).collect_vec();
            sheet.table(&headers.collect_vec(), &rows)?;
        }
    }
    Ok(())
}

pub fn json(results: &Results, sites: &[SiteId]) -> impl Iterator<Item = Json> {
    let field = |field: &Field| match *field {
        Field::Number(number) => json!(number),
        Field::Truth(truth) => json!(truth),
        other => json!(other.text(results.program())),
    };
    results.relations.iter().map(move |relation| {
        let rows = relation.rows_at(results.program(), sites).into_iter().map(|row| row.iter().map(field).collect::<Json>());
        json!({"analysis": results.analysis, "name": relation.name, "columns": relation.headings, "rows": rows.collect::<Json>()})
    })
}

/// One table for all: a header, and then rows that begin with their analysis and relation.
pub fn csv(all: &[Results], sites: &[SiteId]) -> Vec<Vec<String>> {
    let relations = || all.iter().flat_map(|results| results.relations.iter().map(move |relation| (results, relation)));
    let Some(width) = relations().map(|(_, relation)| relation.columns.len() + 2).max() else { return Vec::new() };
    let names = match relations().map(|(_, relation)| &relation.headings).all_equal_value() {
        Ok(headings) if headings.iter().all_unique() => headings.clone(),
        _ => (1..width - 1).map(|column| format!("column {column}")).collect(),
    };
    let rows = relations().flat_map(|(results, relation)| {
        relation.rows_at(results.program(), sites).into_iter().map(move |row| {
            let fields = row.iter().map(|field| field.text(results.program()));
            [results.analysis.clone(), relation.name.clone()]
                .into_iter()
                .chain(fields)
                .pad_using(width, |_| String::new())
                .collect()
        })
    });
    [["analysis".to_owned(), "relation".to_owned()].into_iter().chain(names).collect()]
        .into_iter()
        .chain(rows)
        .collect()
}

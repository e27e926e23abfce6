//! A rule file's own `@output` relations, in the source's names.

use itertools::Itertools;

use crate::{
    datalog::{
        INVALID, RuleFile,
        rules::{
            field::Field,
            language::relations::{self, Column, Owner},
            names,
            runtime::Database,
            tables,
        },
    },
    error::Result,
    program::{Program, SiteId},
};

pub struct Relation {
    pub name: String,
    /// Their types, as the schema writes them.
    pub columns: Vec<&'static str>,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<Field>>,
}

impl Relation {
    pub const WARNINGS: &str = "Warns";

    /// The rows whose first node, or else whose first procedure, is among these. With all sites, all rows.
    pub fn rows_at(&self, program: &Program, sites: &[SiteId]) -> Vec<&[Field]> {
        let procedures = sites.iter().map(|&site| program.sites[site].procedure).sorted().dedup().collect_vec();
        let is_wanted = |row: &&[Field]| {
            let at_node =
                |field: &Field| if let Field::Node(node) = field { Some(program.site_of(*node)) } else { None };
            let of = |field: &Field| if let Field::Proc(procedure) = field { Some(*procedure) } else { None };
            match (row.iter().find_map(at_node), row.iter().find_map(of)) {
                (Some(site), _) => site.is_some_and(|site| sites.binary_search(&site).is_ok()),
                (None, procedure) => procedure.is_none_or(|it| procedures.binary_search(&it).is_ok()),
            }
        };
        self.rows.iter().map(Vec::as_slice).filter(|row| sites.len() == program.sites.len() || is_wanted(row)).collect()
    }
}

/// The file's own outputs that can be printed, and then its warnings.
pub fn read(file: &RuleFile, program: &Program, output: &Database) -> Result<Vec<Relation>> {
    let warnings =
        file.rules.relations.owned(Relation::WARNINGS, Owner::Schema).filter(|_| file.uses(Relation::WARNINGS));
    let relation = |(declared, columns): (&relations::Relation, Vec<&'static str>)| {
        let mut rows = tables::rows(output, &declared.key(), &columns);
        if !rows.iter().flatten().all(|field| field.is_valid(program)) {
            return Err(file.wrong(INVALID));
        }
        let order = |field: &Field| match *field {
            Field::Node(node) => {
                (program.site_of(node).map(|site| program.source_order(site)), node.0.into(), String::new())
            }
            Field::Number(number) => (None, number, String::new()),
            other => (None, 0, other.text(program)),
        };
        rows.sort_by_cached_key(|row| row.iter().map(order).collect_vec());
        // In C, two expressions may be written alike.
        rows.dedup_by(|a, b| a.iter().map(order).eq(b.iter().map(order)));
        let heading =
            |(column, kind): (&Column, &&str)| column.name.clone().unwrap_or_else(|| names::noun(kind).into());
        let headings = declared.columns.iter().zip(&columns).map(heading).collect();
        Ok(Relation { name: declared.name.clone(), columns, headings, rows })
    };
    file.outputs().chain(warnings).filter_map(|it| Some((it, it.column_kinds()?))).map(relation).collect()
}

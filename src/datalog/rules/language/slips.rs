//! What rules may say, but hardly mean.

use super::{
    Fault,
    clauses::Rule,
    columns::Columns,
    relations::{Owner, Relations, Role},
};

/// The library's relations whose first column is a statement with all of its effects, and what a node has in their place.
const OF_STATEMENTS: [(&str, &str); 6] = [
    ("Use", "Reads"),
    ("OwnUse", "Reads"),
    ("MayDef", "Writes"),
    ("OwnDef", "Writes"),
    ("MustDef", "Overwrites"),
    ("StmtEvaluates", "Evaluates"),
];
const TRANSFERS: [&str; 4] = ["Gens", "Kills", "Invalidates", "Flows"];

pub fn find(relations: &Relations, rules: &[Rule]) -> Vec<Fault> {
    [never_derived(relations, rules), statements_as_nodes(relations, rules)].concat()
}

/// An `@output` line for a relation of the library or the schema makes a new and empty one.
fn never_derived(relations: &Relations, rules: &[Rule]) -> Vec<Fault> {
    let mut is_derived = vec![false; relations.all().len()];
    rules.iter().for_each(|rule| is_derived[rule.head.relation.0] = true);
    let empty =
        relations.all().iter().filter(|it| it.owner == Owner::User && it.role != Role::Input && !is_derived[it.id.0]);
    let warning = |relation: &super::relations::Relation| {
        let name = &relation.name;
        let hides = [Owner::Library, Owner::Schema].iter().any(|owner| relations.owned(name, *owner).is_some());
        let hint =
            format!("it hides the `{name}` that is there already: to print that one, copy its rows to another name");
        Fault::at(relation.at.clone(), format!("no rule derives `{name}`, so it has no rows"))
            .hint(hides.then_some(hint))
    };
    empty.map(warning).collect()
}

/// A flow problem goes from node to node, so an effect of a whole statement would happen before the statement's calls.
fn statements_as_nodes(relations: &Relations, rules: &[Rule]) -> Vec<Fault> {
    let known = |names: (&'static str, &'static str)| Some(((relations.owned(names.0, Owner::Library)?.id, 0), names));
    let users = rules.iter().filter(|rule| rule.is_users);
    let columns = Columns::new(OF_STATEMENTS.into_iter().filter_map(known), users.clone());
    let warning = |rule: &Rule| {
        let head = Some(&relations[rule.head.relation])
            .filter(|it| it.owner == Owner::Schema && TRANSFERS.contains(&it.name.as_str()))?;
        let (whole, part) = columns.of_variable(rule, rule.head.terms[0].variable()?)?;
        let message = format!(
            "`{}` takes single nodes, and `{whole}` is of whole statements, so results will be wrong at calls",
            head.name
        );
        Some(Fault::at(rule.head.at.clone(), message).help(format!("use `{part}` in a flow problem")))
    };
    users.filter_map(warning).collect()
}

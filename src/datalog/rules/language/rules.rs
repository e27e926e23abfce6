//! A rule file and all that it includes, read and checked.

use std::{collections::HashSet, ops::Range};

use super::{
    Fault, body,
    clauses::Rule,
    columns,
    order::Order,
    relations::{Owner, Relation, RelationId, Relations, Role},
    schema, slips,
    source::{Author, INCLUDE, Source},
    strata::{self, Stratum},
    syntax, tokens,
};

/// How many rules a file may have, with each alternative counted.
const MAX_RULES: usize = 20_000;

pub struct Rules {
    pub relations: Relations,
    /// Without those of the library that nothing needs.
    pub rules: Vec<Rule>,
    pub strata: Vec<Stratum>,
    /// The analyses that `Before` and `After` name, each with the place where it is first named.
    pub analyses: Vec<(String, Range<usize>)>,
    pub warnings: Vec<Fault>,
    is_used: Vec<bool>,
}

impl Rules {
    pub fn new(source: &Source) -> Result<Self, Fault> {
        let text =
            &source.files.iter().map(|file| tokens::without_comments(source.text_of(file)) + " ").collect::<String>();
        let tokens: Vec<_> = source.files.iter().map(|file| tokens::tokens(&text[file.bytes.clone()])).collect();
        let items = tokens.iter().map(|tokens| syntax::items(text, tokens)).collect::<Result<Vec<_>, _>>()?;
        let files = || items.iter().zip(source.files.iter().map(|file| file.author()));

        let mut relations = Relations::default();
        for (items, author) in files() {
            items.relations.iter().try_for_each(|declaration| relations.declare(text, declaration, author))?;
        }
        for (declaration, form) in items.iter().flat_map(|items| &items.kinds) {
            relations.declare_kind(text, declaration, *form)?;
        }
        let words: HashSet<&str> =
            tokens.iter().flatten().copied().filter(|it| it.starts_with(char::is_uppercase)).collect();
        schema::relations().iter().filter(|it| words.contains(it.name)).for_each(|it| relations.add_from_schema(it));

        let mut written = Vec::new();
        for (items, author) in files() {
            read_rules(text, &relations, items, author, &mut written)?;
        }
        let lower = |(rule, author, head, body): &Written<'_>, statements: &[&str]| {
            let mut order = Order::new(text, &relations, *author, head, body, statements);
            let (head, body) = order.rule()?;
            Ok((
                Rule { at: tokens::span(text, rule.tokens), is_users: *author == Author::User, head, body },
                order.warnings,
            ))
        };
        let (mut rules, warnings): (Vec<_>, Vec<_>) =
            written.iter().map(|it| lower(it, &[])).collect::<Result<_, Fault>>()?;
        // `After` depends on which variables are statements, and that shows only in all the rules together.
        let statements = columns::of_statements(&relations, &rules);
        for (rule, written) in
            rules.iter_mut().zip(&written).filter(|it| it.0.body.iter().any(|clause| clause.reads.is_some()))
        {
            let bound = rule.body.iter().flat_map(|clause| &clause.binds).map(String::as_str);
            *rule =
                lower(written, &bound.filter(|name| statements.of_variable(rule, name).is_some()).collect::<Vec<_>>())?
                    .0;
        }
        let mut warnings = warnings.concat();
        warnings.extend(slips::find(&relations, &rules));
        warnings.sort_by_key(|warning| warning.at.start);
        warnings.dedup_by_key(|warning| warning.at.start);

        let is_used = used(&relations, &rules);
        rules.retain(|rule| is_used[rule.head.relation.0]);
        let mut analyses: Vec<(String, Range<usize>)> = Vec::new();
        for (name, clause) in rules.iter().flat_map(|rule| &rule.body).filter_map(|it| Some((it.reads.as_ref()?, it))) {
            let quoted = tokens::tokens(&text[clause.at.clone()]).into_iter().find(|token| token.starts_with('"'));
            if analyses.iter().all(|(known, _)| known != name) {
                analyses.push((name.clone(), quoted.map_or(clause.at.clone(), |it| tokens::span(text, &[it]))));
            }
        }
        Ok(Self { strata: strata::strata(&relations, &rules)?, relations, rules, analyses, warnings, is_used })
    }

    /// The relations that are compiled and filled. Leaving out the others keeps both quick.
    pub fn used(&self) -> impl Iterator<Item = &Relation> {
        self.relations.all().iter().filter(|relation| self.is_used[relation.id.0])
    }

    /// Each with its position.
    pub fn deriving<'s>(&'s self, heads: &'s [RelationId]) -> impl Iterator<Item = (usize, &'s Rule)> {
        self.rules.iter().enumerate().filter(|(_, rule)| heads.contains(&rule.head.relation))
    }

    /// Whether the rules read or derive this relation of the schema.
    pub fn uses(&self, name: &str) -> bool {
        self.relations.owned(name, Owner::Schema).is_some_and(|relation| self.is_used[relation.id.0])
    }

    /// Whether the rules of any relation but `except` depend on this one of the schema.
    pub fn others_depend_on(&self, name: &str, except: &str) -> bool {
        let (reads, mut seen) = (strata::dependencies(&self.relations, &self.rules), vec![false; self.is_used.len()]);
        let others = self.used().filter(|it| it.owner == Owner::Schema && it.role == Role::Output && it.name != except);
        others.for_each(|relation| _ = strata::postorder(&reads, relation.id.0, &mut seen));
        self.relations.owned(name, Owner::Schema).is_some_and(|relation| seen[relation.id.0])
    }

    /// The file's own relations with this role, in its order.
    pub fn own(&self, role: Role) -> impl Iterator<Item = &Relation> {
        self.used().filter(move |relation| relation.owner != Owner::Schema && relation.role == role)
    }
}

/// One head of a rule, with one of its alternatives.
type Written<'a> = (&'a syntax::Rule<'a>, Author, &'a syntax::Atom<'a>, body::Body<'a>);

/// Adds those of one file.
fn read_rules<'a>(
    text: &str,
    relations: &Relations,
    items: &'a syntax::Items<'a>,
    author: Author,
    all: &mut Vec<Written<'a>>,
) -> Result<(), Fault> {
    // A misspelt relation is still taken for one, so that the error is about its name.
    let is_relation = |name: &str| {
        let is_other = ["Some", "Ok", "Err"].contains(&name) || relations.kind(name, author).is_some();
        relations.find(name, author).is_some() || name.starts_with(char::is_uppercase) && !is_other
    };
    for rule in items.rules.iter().filter(|rule| rule.tokens[0] != INCLUDE || relations.find(INCLUDE, author).is_some())
    {
        let bodies = body::Reader { text, is_relation: &is_relation }.bodies(rule.body)?;
        if all.len() + rule.heads.len() * bodies.len() > MAX_RULES {
            let message = format!("this passes the limit of {MAX_RULES} rules, with each alternative counted");
            return Err(Fault::at(tokens::span(text, rule.tokens), message));
        }
        all.extend(
            rule.heads.iter().flat_map(|head| bodies.iter().map(move |body| (rule, author, head, body.clone()))),
        );
    }
    Ok(())
}

/// Whether each relation is the user's, is derived for the schema or by the user, or is read for one of those.
fn used(relations: &Relations, rules: &[Rule]) -> Vec<bool> {
    let (reads, mut is_used) = (strata::dependencies(relations, rules), vec![false; relations.all().len()]);
    let is_wanted = |rule: &&Rule| rule.is_users || relations[rule.head.relation].role == Role::Output;
    let own = relations.all().iter().filter(|relation| relation.owner == Owner::User).map(|relation| relation.id);
    for start in rules.iter().filter(is_wanted).map(|rule| rule.head.relation).chain(own) {
        strata::postorder(&reads, start.0, &mut is_used);
    }
    is_used
}

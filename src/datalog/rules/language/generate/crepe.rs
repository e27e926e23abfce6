//! Rewrites rules into what crepe has.
//!
//! - An atom with a pattern reads a view, which has a column for each part of the fact, so that it joins by an index.
//! - An aggregate gets a rule that feeds each row to a table outside crepe, and derives nothing. The rule that wants
//!   the total negates that one's head, which makes crepe run it in a later stratum.
//! - A stratum with a `min` column runs first on drafts of its relations, which take only rows that improve on the best
//!   so far. Its own relations are then filled from the best rows.

use std::collections::BTreeSet;

use super::{
    super::{
        clauses::{Aggregate, Atom, Goal, Rule, Step, Term},
        code::{Code, rust},
        relations::{Owner, Relation, RelationId, Role},
        rules::Rules,
        strata::Stratum,
    },
    declaration, given_rows, nested,
    parts::{self, Roles},
    preamble, rank,
};

/// The key under which the code says, of each clause of each rule in turn, whether anything got past it.
pub const PASSED: &str = "passed";

struct Writer<'r> {
    rules: &'r Rules,
    /// The position of each rule's first clause among all, if the code is to track them.
    first_clauses: Option<Vec<usize>>,
    program: Code,
    statics: Code,
    /// How many names have been made up.
    names: usize,
    views: BTreeSet<String>,
    /// What `run` does before and after crepe does.
    before: Code,
    after: Code,
}

/// For a shipped file.
#[allow(dead_code, reason = "the build script uses it")]
pub fn module(rules: &Rules) -> Code {
    rust!("$$", preamble(rules), program(rules, parts::whole(rules), None, "run"))
}

/// For a user's file: the module, and what it needs as `library`, if anything. That has the library's rules, so it can
/// stay compiled from one edit to the next. The code has a static variable, so only one thread may run it.
pub fn helper_modules(rules: &Rules) -> (Code, Option<Code>) {
    let mut count = 0;
    let mut first = |rule: &Rule| {
        count += rule.body.len();
        count - rule.body.len()
    };
    let (first_clauses, [library, own]) = (rules.rules.iter().map(&mut first).collect(), parts::split(rules));
    let library = library.iter().any(Option::is_some).then(|| program(rules, library, None, "run"));
    let input = if library.is_some() { "&::library::run(__input).with(__input)" } else { "__input" };
    let module = rust!(
        "$static mut __PASSED: [bool; $] = [false; $];\n$\
         pub fn run(__input: &runtime::Database) -> runtime::Database {\n\
         let mut __output = __run($); __output.add_flags($, &unsafe { __PASSED }); __output\n}\n",
        preamble(rules),
        count,
        count,
        program(rules, own, Some(first_clauses), "__run"),
        input,
        format!("{PASSED:?}")
    );
    (module, library)
}

/// One use of crepe's macro, and a function that runs it.
fn program(rules: &Rules, roles: Roles, first_clauses: Option<Vec<usize>>, function: &str) -> Code {
    let (program, statics, views, before, after) = Default::default();
    let mut writer = Writer { rules, first_clauses, program, statics, names: 0, views, before, after };
    writer.declare(&roles);
    let is_derived = |stratum: &&Stratum| roles[stratum.relations[0].0].is_some_and(|role| role != Role::Input);
    rules.strata.iter().filter(is_derived).for_each(|stratum| writer.stratum(stratum));
    let Writer { program, statics, before, after, .. } = writer;
    rust!(
        "$crepe::crepe! {\n$}\n\
         #[allow(unused_mut, unused_variables)]\n\
         pub fn $(__input: &runtime::Database) -> runtime::Database {\n\
         let mut __rules = Crepe::new();\n$\
         let __derived = __rules.run_with_hasher::<runtime::QuickHash>();\n\
         let mut __output = runtime::Database::default();\n$__output\n}\n",
        statics,
        program,
        function,
        before,
        after
    )
}

fn clause(step: &Step) -> Code {
    match step {
        Step::For(pattern, values) => rust!("for $ in $", pattern, values),
        Step::Let(pattern, value) => rust!("let $ = $", pattern, value),
        Step::If(condition) => rust!("($)", condition),
    }
}

/// In brackets a value is never taken for a new variable, as one that a `for` has bound would be.
fn argument(term: &Term) -> Code {
    match (term, term.value()) {
        (_, Some(value)) => rust!("($)", value),
        (Term::Bind(name), _) => name.clone(),
        (Term::Borrow(name), _) => rust!("ref $", name),
        _ => rust!("_"),
    }
}

fn numbered(prefix: &str, positions: impl Iterator<Item = usize>) -> Code {
    Code::list(positions.map(|at| rust!("$$", prefix, at)), ",")
}

impl Writer<'_> {
    fn declare(&mut self, roles: &Roles) {
        // In an order that an edit of other relations leaves as it is.
        let mut declared: Vec<_> = self.rules.used().filter_map(|it| Some((it, roles[it.id.0]?))).collect();
        declared.sort_by_key(|(relation, _)| relation.in_rust());
        let mut outputs = 0;
        for (relation, role) in declared {
            // Crepe reads attributes only after a marker.
            let marker = match role {
                Role::Input => "@input",
                Role::Internal if relation.attributes.text.is_empty() => "",
                _ => "@output",
            };
            self.program.push(rust!("$ $", marker, declaration(relation)));
            if role == Role::Input {
                self.before.push(rust!("__rules.extend($);\n", given_rows(relation)));
            } else if role == Role::Output && (relation.owner == Owner::Schema || relation.column_kinds().is_some()) {
                let cast = |at: usize| if relation.columns[at].kind == Some("i64") { " as i64" } else { "" };
                let row = nested((0..relation.columns.len()).map(|at| rust!("_row.$$", at, cast(at))));
                let key = format!("{:?}", relation.key());
                self.after.push(rust!("__output.extend($, __derived.$.iter().map(|_row| $));\n", key, outputs, row));
            }
            outputs += usize::from(marker == "@output");
        }
    }

    /// A table outside crepe, which each run starts afresh.
    fn table(&mut self, kind: Code) -> String {
        self.names += 1;
        let name = format!("__TABLE{}", self.names);
        self.statics.push(rust!(
            "thread_local!(static $: ::std::cell::RefCell<$> = Default::default());\n",
            name,
            kind
        ));
        self.before.push(rust!("$.take();\n", name));
        name
    }

    /// A rule that runs for what its last clause does. Gives its head, which it never derives.
    fn add_effect(&mut self, body: Vec<Code>) -> Code {
        self.names += 1;
        let head = rust!("Never_$()", self.names);
        self.program.push(rust!("struct $;\n", head));
        self.add_rule(head.clone(), body);
        head
    }

    fn add_rule(&mut self, head: Code, mut body: Vec<Code>) {
        let last = body.pop().unwrap_or_else(|| rust!("(true)"));
        self.program.push(rust!("$ <- $$;\n", head, Code::list(body, ", "), last));
    }

    /// `drafted` are the relations whose drafts stand for them.
    fn name(&self, id: RelationId, drafted: &[RelationId]) -> String {
        if drafted.contains(&id) { format!("Draft_{}", id.0) } else { self.rules.relations[id].in_rust() }
    }

    fn head(&self, rule: &Rule, drafted: &[RelationId]) -> Code {
        let values = Code::list(rule.head.terms.iter().filter_map(Term::value), ",");
        rust!("$($)", self.name(rule.head.relation, drafted), values).standing_for(&rule.head.at)
    }

    fn stratum(&mut self, stratum: &Stratum) {
        let (rules, members) = (self.rules, &stratum.relations[..]);
        let has_drafts = members.iter().any(|id| rules.relations[*id].keeps.is_some());
        for relation in members.iter().map(|id| &rules.relations[*id]) {
            if has_drafts {
                let columns = Code::list(relation.columns.iter().map(|it| it.in_rust()), ",");
                self.program.push(rust!("struct $($);\n", self.name(relation.id, members), columns));
            }
            if relation.keeps.is_some() {
                self.keep_best(relation, stratum);
                continue;
            }
            for (index, rule) in rules.deriving(&[relation.id]) {
                for drafted in [members, &[]].into_iter().skip(usize::from(!has_drafts)) {
                    let body = self.body(index, drafted);
                    self.add_rule(self.head(rule, drafted), body);
                }
            }
        }
    }

    fn keep_best(&mut self, relation: &Relation, stratum: &Stratum) {
        let (members, all) = (&stratum.relations[..], 0..relation.columns.len());
        let keys = || all.clone().filter(|at| relation.keeps.is_some_and(|it| it.0 != *at));
        let table = self
            .table(rust!("aggregates::Best<($)>", Code::list(keys().map(|at| relation.columns[at].in_rust()), ",")));
        let ask = |row: Code, method: &str| {
            let question =
                rust!("it.$(($), $)", method, numbered("__row.", keys()), rank(relation).unwrap_or_default());
            vec![rust!("let __row = $", row), rust!("($.with_borrow_mut(|it| $))", table, question)]
        };
        let (draft, own) = (self.name(relation.id, members), relation.in_rust());
        for (index, rule) in self.rules.deriving(&[relation.id]) {
            let body = [self.body(index, members), ask(self.head(rule, &[]), "improves")].concat();
            self.add_rule(rust!("$($)", draft, numbered("__row.", all.clone())), body);
            if stratum.is_recursive {
                let mut body = [self.body(index, &[]), ask(self.head(rule, &[]), "confirm")].concat();
                // This makes even a rule that reads nothing of the stratum wait for its end.
                body.insert(
                    body.len() - 1,
                    rust!("$($)", own, Code::list(all.clone().map(|at| rust!("(__row.$)", at)), ",")),
                );
                self.add_effect(body);
            }
        }
        let columns = numbered("c", all.clone());
        let body = [vec![rust!("$($)", draft, columns)], ask(rust!("$($)", own, columns), "is_best")].concat();
        self.add_rule(rust!("$($)", own, columns), body);
        if stratum.is_recursive {
            let message = format!(
                "a row of `{}` follows only from one that a better row has replaced, so the result would depend on the \
                 order of the rules. A better value must never make a rule derive less: to bound `d`, write `d.min(9)` in \
                 the head, and no condition",
                relation.name
            );
            let check = rust!("assert!($.with_borrow(|it| it.is_confirmed()), $);\n", table, format!("{message:?}"));
            self.after.push(check.standing_for(&relation.at));
        }
    }

    fn body(&mut self, index: usize, drafted: &[RelationId]) -> Vec<Code> {
        let (rule, mut body) = (&self.rules.rules[index], Vec::new());
        for (position, written) in rule.body.iter().enumerate() {
            let goal = match &written.goal {
                None => Vec::new(),
                Some(Goal::Holds(atom)) => vec![self.atom(atom, drafted, argument)],
                Some(Goal::Lacks(atom)) => vec![rust!("!$", self.atom(atom, drafted, argument))],
                Some(Goal::Aggregate(aggregate, atom, tests)) => self.aggregate(aggregate, atom, tests, &written.at),
            };
            body.extend(
                goal.into_iter().chain(written.steps.iter().map(clause)).map(|it| it.standing_for(&written.at)),
            );
            if let Some(first) = self.first_clauses.as_ref().filter(|_| rule.is_users) {
                body.push(rust!("(unsafe { __PASSED[$] = true; true })", first[index] + position));
            }
        }
        body
    }

    fn atom(&mut self, atom: &Atom, drafted: &[RelationId], argument: impl FnMut(&Term) -> Code) -> Code {
        let (relation, base) = (&self.rules.relations[atom.relation], self.name(atom.relation, drafted));
        let (flat, mut name) = (relation.flattened(&atom.terms), base.clone());
        let (mut parts, mut steps) = (Code::default(), Vec::new());
        for (at, term) in atom.terms.iter().enumerate() {
            match term {
                Term::Fact(kind, _) if term.value().is_none() => {
                    let own = numbered(&format!("c{at}_"), 0..kind.columns.len());
                    name += &format!("_{at}{}{}", kind.name, if kind.is_own { "_own" } else { "" });
                    steps.push(clause(&kind.take_apart(own.clone(), &rust!("c$", at))));
                    parts.push(own);
                }
                _ => parts.push(rust!("c$,", at)),
            }
        }
        if !steps.is_empty() && self.views.insert(name.clone()) {
            self.program.push(rust!("struct $($);\n", name, Code::list(flat.iter().map(|it| &it.1), ",")));
            let whole = rust!("$($)", base, numbered("c", 0..atom.terms.len()));
            self.add_rule(rust!("$($)", name, parts), [vec![whole], steps].concat());
        }
        rust!("$($)", name, Code::list(flat.iter().map(|it| it.0).map(argument), ","))
    }

    fn aggregate(
        &mut self,
        aggregate: &Aggregate,
        atom: &Atom,
        tests: &[Step],
        at: &std::ops::Range<usize>,
    ) -> Vec<Code> {
        let flat = self.rules.relations[atom.relation].flattened(&atom.terms);
        let (values, types): (Vec<_>, Vec<_>) =
            flat.iter().filter_map(|(term, kind)| Some((term.value()?, kind))).unzip();
        let table = self.table(rust!("aggregates::Totals<($), $>", Code::list(types, ","), aggregate.value_type));
        let mut keys = 0..;
        let rows = self.atom(atom, &[], |term| match term.value() {
            Some(_) => rust!("__key$", keys.next().unwrap_or_default()),
            None => argument(term),
        });
        let add = rust!("it.add(($), $, $)", numbered("__key", 0..values.len()), aggregate.value, aggregate.combine());
        let feed = [rows].into_iter().chain(tests.iter().map(clause)).chain([rust!(
            "($.with_borrow_mut(|it| $))",
            table,
            add
        )]);
        let fed = self.add_effect(feed.map(|it| it.standing_for(at)).collect());
        let total = rust!("$.with_borrow(|it| it.get(($)))", table, Code::list(values, ","));
        vec![rust!("!$", fed), clause(&aggregate.finish(total))]
    }
}

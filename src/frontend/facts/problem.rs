//! Reads the problem that a directory states.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{Directory, FORMAT, Origin};
use crate::{
    analysis::sets::{Confluence, FactInfo, FactTable, Transfers},
    collections::{Grouped, Interner},
    error::Result,
    program::{Direction, FactId, NodeId, ProcId, Program, Scope, VarId, Variable},
};

pub struct Settings {
    name: String,
    direction: Direction,
    confluence: Confluence,
    shows_values: bool,
    is_ordered: bool,
    within_procedures: bool,
}

impl Settings {
    pub fn read(directory: &Directory) -> Result<Self> {
        let mut settings = Self {
            name: "facts".into(),
            direction: Direction::Forward,
            confluence: Confluence::May,
            shows_values: false,
            is_ordered: false,
            within_procedures: false,
        };
        directory.each("Problem", |row, origin| {
            match row {
                ["format", FORMAT] => {}
                ["format", other] => {
                    let error = origin.error(format!("this directory has format {other}; this release reads {FORMAT}"));
                    return Err(error.help("use a newer release"));
                }
                ["name", name] => settings.name = name.to_owned(),
                ["direction", "forward"] => settings.direction = Direction::Forward,
                ["direction", "backward"] => settings.direction = Direction::Backward,
                ["confluence", "may"] => settings.confluence = Confluence::May,
                ["confluence", "must"] => settings.confluence = Confluence::Must,
                ["shows", kind @ ("facts" | "values")] => settings.shows_values = kind == "values",
                ["order", kind @ ("names" | "listed")] => settings.is_ordered = kind == "listed",
                ["ends", kind @ ("program" | "procedure")] => settings.within_procedures = kind == "procedure",
                _ => {
                    let known = "there are format, name, direction (forward, backward), confluence (may, must), \
                                 shows (facts, values), order (names, listed) and ends (program, procedure)";
                    return Err(origin.error("this is not a setting").help(known));
                }
            }
            Ok(())
        })?;
        Ok(settings)
    }
}

/// The rows of the problem, with each node as an index into `nodes`.
#[derive(Default)]
pub struct Rows<'a> {
    pub nodes: Interner<&'a str>,
    facts: Interner<&'a str>,
    variables: Interner<&'a str>,
    at_start: Vec<FactId>,
    about: Vec<(FactId, VarId)>,
    /// `Gen`, `Kill`, `KillWaiting` and `Hide`.
    placed: [Vec<(usize, FactId)>; 4],
    invalidates: Vec<(usize, VarId)>,
    flows: Vec<(usize, (FactId, FactId))>,
}

fn id<'a, T: From<usize>>(names: &mut Interner<&'a str>, name: &'a str) -> T {
    names.insert_full(name).0.into()
}

impl<'a> Rows<'a> {
    pub fn read(directory: &'a Directory) -> Result<Self> {
        let mut rows = Self::default();
        let Self { nodes, facts, variables, at_start, about, placed, invalidates, flows } = &mut rows;
        directory.all("Fact", |[fact, _, _, _, _]| facts.insert(fact))?;
        directory.all("Scope", |[variable, _, _]| variables.insert(variable))?;
        for (relation, rows) in ["Gen", "Kill", "KillWaiting", "Hide"].into_iter().zip(placed) {
            directory.all(relation, |[node, fact]| rows.push((id(nodes, node), id(facts, fact))))?;
        }
        directory.all("AtStart", |[fact]| at_start.push(id(facts, fact)))?;
        directory.all("About", |[fact, x]| about.push((id(facts, fact), id(variables, x))))?;
        directory.all("Invalidate", |[node, x]| invalidates.push((id(nodes, node), id(variables, x))))?;
        directory.all("Flow", |[node, a, b]| flows.push((id(nodes, node), (id(facts, a), id(facts, b)))))?;
        Ok(rows)
    }

    /// Adds the variables to `program`, and gives each row to every node that stands for its name.
    pub fn finish(
        mut self,
        directory: &'a Directory,
        settings: Settings,
        program: &mut Program,
        nodes: &Grouped<usize, NodeId>,
    ) -> Result<(String, Transfers)> {
        // Any text is a name, but these are more likely slips of an editor.
        let (path, tidy) = (&directory.path, |name: &str| name.trim().replace('\u{a0}', " "));
        for names in [&self.nodes, &self.facts] {
            let mut untidy = names.iter().filter(|name| name.trim() != **name || name.contains('\u{a0}'));
            if let Some(name) = untidy.find(|name| names.contains(tidy(name).as_str())) {
                program.warnings.push(format!("{path}: {name:?} and {:?} are read as two names", tidy(name)));
            }
            if names.contains("") {
                program.warnings.push(format!("{path}: an empty column is read as a name"));
            }
        }
        let procedures: FxHashMap<String, ProcId> =
            program.procedures.iter_enumerated().map(|(id, p)| (p.name.clone(), id)).collect();
        let procedure = |name: &str, origin: Origin<'_>| {
            procedures.get(name).copied().ok_or_else(|| origin.error(format!("there is no procedure `{name}`")))
        };
        let scope = |scope: &str, owner: &str, origin: Origin<'_>| match scope {
            "global" => Ok(Scope::Global),
            "argument" => Ok(Scope::Argument),
            "result" => Ok(Scope::Result),
            "local" => procedure(owner, origin).map(Scope::Private),
            "lent" => procedure(owner, origin).map(Scope::Lent),
            "published" => procedure(owner, origin).map(Scope::Published),
            _ => Err(origin
                .error(format!("`{scope}` is not a scope"))
                .help("there are global, local, lent, published, argument and result")),
        };

        directory.each("Slot", |[name, x], origin| {
            program.procedures[procedure(name, origin)?].slots.push(id(&mut self.variables, x));
            Ok(())
        })?;
        directory.each("Borrows", |[name, x], origin| {
            program.procedures[procedure(name, origin)?].borrows.push(id(&mut self.variables, x));
            Ok(())
        })?;
        program.variables =
            self.variables.iter().map(|name| Variable { name: (*name).into(), ..Variable::default() }).collect();
        directory.each("Scope", |[x, kind, owner], origin| {
            program.variables[id::<VarId>(&mut self.variables, x)].scope = scope(kind, owner, origin)?;
            Ok(())
        })?;
        let mut info: TiVec<FactId, _> =
            self.facts.iter().map(|name| FactInfo { name: (*name).into(), ..FactInfo::default() }).collect();
        self.about.iter().for_each(|&(fact, variable)| info[fact].about.push(variable));
        directory.each("Fact", |[fact, kind, owner, shown, value], origin| {
            let fact = &mut info[id::<FactId>(&mut self.facts, fact)];
            fact.scope = scope(kind, owner, origin)?;
            fact.hidden = !shown.parse::<bool>().map_err(|_| origin.error("`shown` is true or false"))?;
            let number = || value.parse().map_err(|_| origin.error(format!("`{value}` is not an integer or `-`")));
            fact.value = (value != "-").then(number).transpose()?;
            Ok(())
        })?;
        if let Some(fact) =
            info.iter().find(|fact| settings.shows_values && (fact.value.is_none() || fact.about.is_empty()))
        {
            let message = format!("{} shows values, but gives `{}` no variable or no value", directory.path, fact.name);
            return Err(
                crate::error::Error::input(message).help("each fact needs a row in Fact.facts and in About.facts")
            );
        }

        fn spread<T: Copy>(nodes: &Grouped<usize, NodeId>, rows: &[(usize, T)]) -> Vec<(NodeId, T)> {
            rows.iter().flat_map(|&(name, rest)| nodes[name].iter().map(move |&node| (node, rest))).collect()
        }
        let mut facts = FactTable::new(info, settings.shows_values);
        facts.is_ordered = settings.is_ordered;
        let [gens, kills, kills_waiting, hides] = self.placed.map(|rows| spread(nodes, &rows));
        let transfers = Transfers {
            direction: settings.direction,
            confluence: settings.confluence,
            facts: Arc::new(facts),
            hides,
            within_procedures: settings.within_procedures,
            at_start: self.at_start,
            gens,
            kills,
            kills_waiting,
            invalidates: spread(nodes, &self.invalidates),
            flows: spread(nodes, &self.flows).into_iter().map(|(node, (a, b))| (node, a, b)).collect_vec(),
        };
        Ok((settings.name, transfers))
    }
}

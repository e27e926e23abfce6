//! Explains a fact at a point, for a file that states no problem and shows what its rules derive.

use itertools::Itertools;

use super::{
    path::{Explanation, place},
    rows::{self, RowPattern},
    why::Explainer,
    why_row,
};
use crate::{
    datalog::{
        Kind, RuleFile,
        rules::{field::Field, names::Names, runtime::Fact},
    },
    engine::{Options, Prepared, SetInstance, origins},
    error::{Error, Result},
    program::{NodeId, Side, SiteId, VarId},
};

struct Question<'a> {
    prepared: &'a Prepared<'a>,
    file: &'a RuleFile,
    options: &'a Options,
    site: SiteId,
    side: Side,
    wanted: &'a str,
    /// What that can stand for.
    facts: Vec<Field>,
}

pub fn explain(
    prepared: &Prepared<'_>,
    (site, side): (SiteId, Side),
    wanted: &str,
    options: &Options,
) -> Result<Explanation> {
    let file = why_row::rule_file(prepared)?;
    if file.kind == Kind::Query {
        let example = file.outputs().next().map_or("Warns(Node, Text)".to_owned(), |it| it.signature());
        let error = Error::input(format!("`{}` has rows, and no facts at nodes", file.name));
        return Err(error.hint(format!("ask for one with `--row '{example}'`, with a value or `_` in each column")));
    }
    let facts = Names::new(&prepared.input.program, &file.rules).fields("Fact", wanted);
    let question = Question { prepared, file, options, site, side, wanted, facts };
    match &prepared.sets {
        Some(sets) if file.shows_sets() => question.by_path(sets),
        _ => question.by_proof(),
    }
}

impl Question<'_> {
    fn nodes(&self) -> Vec<NodeId> {
        let program = &self.prepared.input.program;
        program.nodes.keys().filter(|&node| program.site_of(node) == Some(self.site)).collect()
    }

    fn denial(&self, reason: &str) -> Explanation {
        let place = place(&self.prepared.input.program, self.site, self.side);
        Explanation::new(self.wanted.to_owned(), false, format!("`{}` does not hold {place}: {reason}.", self.wanted))
    }

    fn by_proof(self) -> Result<Explanation> {
        let (name, mut nodes) = (if self.side == Side::In { "ShowsIn" } else { "ShowsOut" }, self.nodes());
        if self.prepared.solve(self.options)?.value(self.site, self.side).is_none() {
            return Ok(self.denial("no valid path gets there"));
        } else if !self.file.uses(name) {
            return Ok(self.denial(&format!("no rule derives `{name}`")));
        }
        let also = self.prepared.derived(self.file, self.options)?.rows::<(NodeId, NodeId)>("ShowsAs").collect_vec();
        nodes.splice(..0, also.iter().filter(|it| nodes.contains(&it.0)).map(|it| it.1).collect_vec());
        let asked = format!("{name}({}, {})", self.prepared.input.program.sites[self.site].id, self.wanted);
        let columns = vec![Some(nodes.into_iter().map(Field::Node).collect()), Some(self.facts)];
        why_row::prove(
            self.prepared,
            &RowPattern { relation: rows::relation_named(self.file, name)?, columns },
            &asked,
            self.options,
        )
    }

    /// Such a file shows facts of the analysis that it extends, so that one's path is the reason.
    fn by_path(self, sets: &SetInstance) -> Result<Explanation> {
        let (program, nodes) = (&*self.prepared.input.program, self.nodes());
        let (output, starts) = (self.prepared.derived(self.file, self.options)?, program.first_nodes());
        let numbered = sets.derived.iter().flat_map(|derived| derived.facts.iter().zip(&sets.problem.facts.info));
        let about = |x: VarId| numbered.clone().filter(move |(_, info)| info.about.contains(&x));
        let mut candidates = Vec::new();
        for (node, x) in output.rows("ShowsHolding").filter(|(node, _)| self.side == Side::In && nodes.contains(node)) {
            candidates.extend(about(x).filter(|it| self.facts.contains(&Field::Fact(*it.0))).map(|it| (node, it.1)));
        }
        let is_wanted =
            |row: &(NodeId, VarId, Fact)| self.side == Side::Out && self.facts.contains(&Field::Fact(row.2));
        for (node, x, _) in output.rows("ShowsAtOrigins").filter(is_wanted) {
            let is_here = |fact: &Fact| origins(program, &starts, *fact).iter().any(|it| nodes.contains(it));
            candidates.extend(about(x).filter(|it| is_here(it.0)).map(|it| (node, it.1)));
        }
        let explainer = Explainer::new(sets);
        let mut answers = Vec::new();
        for (node, fact) in candidates {
            answers.extend(
                program.site_of(node).map(|site| explainer.explain_at_read(site, node, &fact.name)).transpose()?,
            );
        }
        let relation = if self.file.uses("ShowsHolding") { "ShowsHolding" } else { "ShowsAtOrigins" };
        let best = answers.into_iter().min_by_key(|answer| !answer.holds);
        Ok(best.unwrap_or_else(|| self.denial(&format!("no row of `{relation}` asks for it there"))))
    }
}

//! Explains one fact at one point by a valid path.

use itertools::Itertools;

use super::{
    path::{Explanation, PathStep, StepKind, place},
    search::{Crossing, MAX_PATH, Searcher},
};
use crate::{
    analysis::sets::{Confluence, SetProblem},
    engine::{Analysis, Definition, Input, Options, Prepared, SetInstance},
    error::{Error, Result, did_you_mean},
    program::{Direction, FactId, NodeId, Program, Side, SiteId},
    system::threads,
};

impl Input {
    /// Explains `fact` at the point before the node with this id.
    pub fn why(&self, analysis: &Analysis, id: &str, fact: &str) -> Result<Explanation> {
        let options = Options::default();
        Prepared::new(self, analysis, &options)?.why(self.program.find_sites(id)?[0], Side::In, fact, &options)
    }

    /// Explains a row of any relation of a rule file, or why it is missing. It is written as `Name(a, b)`.
    pub fn why_row(&self, analysis: &Analysis, row: &str, options: &Options) -> Result<Explanation> {
        threads::run(|| Prepared::new(self, analysis, options)?.why_row(row, options))
    }
}

impl Prepared<'_> {
    pub fn why(&self, site: SiteId, side: Side, fact: &str, options: &Options) -> Result<Explanation> {
        match self.analysis.definition {
            Definition::Values(_) | Definition::Lattice(..) => {
                super::why_value::explain(self, (site, side), fact, options)
            }
            Definition::Plain(_) | Definition::Extension(..) => {
                super::why_shown::explain(self, (site, side), fact, options)
            }
            _ => Explainer::new(self.explainable("why")?).explain(site, side, fact),
        }
    }

    pub fn why_row(&self, row: &str, options: &Options) -> Result<Explanation> {
        super::why_row::explain(self, row, options)
    }

    /// The problem, if facts flow along its paths. `command` is what needs that.
    pub fn explainable(&self, command: &str) -> Result<&SetInstance> {
        let refusal = Error::input(format!(
            "`{command}` cannot take `{}`: its facts do not flow along paths",
            self.analysis.name
        ));
        match (&self.analysis.definition, &self.sets, self.analysis.dependencies().next()) {
            (Definition::Rules(_) | Definition::Coded(_) | Definition::Stated(_), Some(sets), _) => Ok(sets),
            (.., Some(other)) => Err(refusal.hint(format!("ask about `{}`, which it comes from", other.name))),
            _ => Err(refusal.help("ask about an analysis whose rule file states `Analysis(...)`")),
        }
    }
}

/// How many paths a report may hold, and the most that their number times the program's size may be.
const MAX_WITNESSES: usize = 30_000;
const MAX_WITNESS_WORK: usize = 100_000_000;

/// The path for one fact at one point.
pub struct Witness {
    pub site: SiteId,
    pub side: Side,
    pub fact: FactId,
    pub path: Vec<PathStep>,
}

pub struct Explainer<'a> {
    problem: &'a SetProblem,
    searcher: Searcher<'a>,
    origin_note: Option<&'a str>,
}

impl<'a> Explainer<'a> {
    pub fn new(sets: &'a SetInstance) -> Self {
        let origin_note = sets.derived.as_ref().and_then(|derived| derived.origin_note);
        Self { problem: &sets.problem, searcher: Searcher::new(&sets.problem, sets.members()), origin_note }
    }

    fn program(&self) -> &'a Program {
        &self.problem.graph.program
    }

    fn name(&self, fact: FactId) -> &'a str {
        &self.problem.facts.info[fact].name
    }

    /// Whether some path brings the fact to the point or, in a must-analysis, arrives without it.
    pub fn has_path(&self, node: NodeId, after: bool, fact: FactId) -> bool {
        self.problem.graph.is_reachable(node) && self.searcher.is_member(node, after, fact)
    }

    pub fn explain(&self, site: SiteId, side: Side, wanted: &str) -> Result<Explanation> {
        self.explain_at((site, side), &self.problem.graph.points(site, side).collect_vec(), wanted)
    }

    /// A later step of a statement reads after the calls that the statement has made by then.
    pub(super) fn explain_at_read(&self, site: SiteId, node: NodeId, wanted: &str) -> Result<Explanation> {
        let graph = &self.problem.graph;
        match self.program().later_steps(site).contains(&node) && graph.is_reachable(node) {
            true => self.explain_at((site, Side::In), &[(node, graph.direction == Direction::Backward)], wanted),
            false => self.explain(site, Side::In, wanted),
        }
    }

    fn explain_at(&self, (site, side): (SiteId, Side), points: &[(NodeId, bool)], wanted: &str) -> Result<Explanation> {
        let may = self.problem.confluence == Confluence::May;
        let fact = self.find_fact(site, points, wanted)?;
        let name = fact.map_or(wanted, |fact| self.name(fact));
        let place = place(self.program(), site, side);
        let witness =
            fact.and_then(|fact| Some((*points.iter().find(|(n, after)| self.has_path(*n, *after, fact))?, fact)));
        let (holds, message) = match (witness, fact) {
            _ if points.is_empty() => {
                (false, format!("No valid path reaches the point {place}, so nothing holds there."))
            }
            (Some(_), _) if may => {
                (true, format!("`{name}` holds {place}. This is a shortest valid path that shows it."))
            }
            (Some(_), _) => {
                (false, format!("`{name}` does not hold {place}. This is a shortest valid path that breaks it."))
            }
            (None, _) if may => (false, format!("`{name}` does not hold {place}: no valid path brings it there.")),
            (None, Some(_)) => (true, format!("`{name}` holds {place}: no valid path breaks it.")),
            (None, None) => (false, format!("`{name}` does not hold {place}: no valid path establishes it, anywhere.")),
        };
        let path = witness.map_or(Ok(Vec::new()), |((node, after), fact)| self.path(node, after, fact, false))?;
        Ok(Explanation { path, ..Explanation::new(name.to_owned(), holds, message) })
    }

    /// The path for each fact that has one, at each point of these sites; `None` if there would be too many.
    pub fn all_paths(&self, sites: &[SiteId]) -> Option<Vec<Witness>> {
        let graph = &self.problem.graph;
        let allowed = MAX_WITNESSES.min(MAX_WITNESS_WORK / graph.node_count());
        let mut wanted = Vec::new();
        for (&site, side) in sites.iter().cartesian_product([Side::In, Side::Out]) {
            let members = |(node, after)| {
                let facts = self
                    .searcher
                    .members(node, after)
                    .intersection(&self.problem.frames[graph.procedure_of(node)].visible);
                facts.to_vec().into_iter().map(move |fact| (site, side, node, after, fact))
            };
            wanted.extend(graph.points(site, side).flat_map(members).unique_by(|member| member.4));
            (wanted.len() <= allowed).then_some(())?;
        }
        let mut steps = 0;
        let witness = |(site, side, node, after, fact)| {
            let path = self.path(node, after, fact, false).ok()?;
            steps += path.len();
            (steps <= 20 * MAX_WITNESSES).then_some(Witness { site, side, fact, path })
        };
        wanted.into_iter().map(witness).collect()
    }

    /// The fact that the user means. `None` is a fact that makes sense, but that the rules never derive.
    fn find_fact(&self, site: SiteId, points: &[(NodeId, bool)], wanted: &str) -> Result<Option<FactId>> {
        let (program, facts) = (self.program(), &self.problem.facts);
        let spans = program.sites[site].spans.iter();
        let visible =
            spans.flat_map(|span| self.problem.frames[program.nodes[span.0].procedure].visible.to_vec()).collect_vec();
        let procedure = &program.procedures[program.sites[site].procedure].name;
        let own = format!("{procedure}.");
        let packed: String = wanted.split_whitespace().collect();
        let named = |spell: &dyn Fn(&str) -> bool| visible.iter().copied().find(|&fact| spell(self.name(fact)));
        let found = named(&|name| name == wanted)
            .or_else(|| named(&|name| name == packed))
            .or_else(|| named(&|name| name.replace(&own, "") == packed));
        // For a map of values, a variable alone means the value that it has, or else the first that it might.
        let of_variable = |&fact: &FactId| {
            facts.shows_values
                && self.name(fact).rsplit_once('=').is_some_and(|(x, _)| x == packed || x.replace(&own, "") == packed)
        };
        let fails = |&fact: &FactId| points.iter().any(|&(node, after)| self.has_path(node, after, fact));
        if let Some(fact) = found.or_else(|| visible.iter().copied().filter(of_variable).min_by_key(fails)) {
            return Ok(Some(fact));
        }
        if facts.info.iter().any(|fact| fact.name == packed) {
            let message =
                format!("`{wanted}` is about a local of another procedure, which points in `{procedure}` do not show");
            return Err(Error::input(message));
        }
        let subject = packed.split(['@', '=']).next().unwrap_or_default();
        if program.variables.iter().any(|variable| variable.name == subject || variable.name == own.clone() + subject) {
            return Ok(None);
        }
        let examples = visible.iter().take(3).map(|&fact| format!("`{}`", self.name(fact))).join(", ");
        Err(Error::input(format!("this analysis has no fact `{wanted}`"))
            .hint((!examples.is_empty()).then(|| format!("its facts are written like {examples}")))
            .hint(did_you_mean(&packed, visible.iter().map(|&fact| self.name(fact)))))
    }

    /// The path for which [`Self::has_path`] is true. `fold` leaves out callees that do nothing to the fact.
    pub fn path(&self, node: NodeId, after: bool, fact: FactId, fold: bool) -> Result<Vec<PathStep>> {
        let mut crossings = self.searcher.path(node, after, fact, fold).ok_or_else(|| {
            Error::limit(format!("the shortest path for `{}` has more than {MAX_PATH} nodes", self.name(fact)))
        })?;
        if !after {
            let last = crossings.last();
            let procedure = |node| self.problem.graph.procedure_of(node);
            let is_entry = node == self.problem.graph.procedures[procedure(node)].entry;
            let is_back =
                last.is_some_and(|last| last.node == self.problem.graph.procedures[procedure(last.node)].exit);
            let depth = last.map_or(0, |last| last.depth + isize::from(is_entry) - isize::from(is_back));
            crossings.push(Crossing { node, depth, before: Some(fact), after: fact });
        }
        let mut steps = self.describe(&crossings);
        if self.problem.graph.direction == Direction::Backward {
            steps.reverse();
        }
        // A call whose callee is left out is one step.
        let mut merged: Vec<PathStep> = Vec::new();
        for step in self.without_inner_steps(steps) {
            let is_its_call = |call: &mut PathStep| {
                (call.kind, step.kind) == (StepKind::Call, StepKind::Return)
                    && (call.site, call.depth) == (step.site, step.depth)
            };
            let step = match merged.pop_if(is_its_call) {
                Some(call) => self.as_one(StepKind::Over, call, step),
                None => step,
            };
            merged.push(step);
        }
        Ok(merged)
    }

    /// A statement with calls inside shows as those calls and returns, which take over the notes of its other steps.
    fn without_inner_steps(&self, steps: Vec<PathStep>) -> Vec<PathStep> {
        let mut kept: Vec<PathStep> = Vec::new();
        for step in steps {
            let is_compound = self.program().later_steps(step.site).next().is_some();
            let is_part = |last: &mut PathStep| {
                is_compound
                    && (last.site, last.depth) == (step.site, step.depth)
                    && [last.kind, step.kind].contains(&StepKind::Step)
            };
            let step = match kept.pop_if(is_part) {
                Some(last) => self.as_one(if last.kind == StepKind::Step { step.kind } else { last.kind }, last, step),
                None => step,
            };
            kept.push(step);
        }
        kept
    }

    fn as_one(&self, kind: StepKind, first: PathStep, second: PathStep) -> PathStep {
        let note = [&first.note, &second.note].into_iter().filter(|note| !note.is_empty()).join("; ");
        let later = if self.problem.graph.direction == Direction::Forward { second } else { first };
        PathStep { kind, note, ..later }
    }

    /// In the order of the flow.
    fn describe(&self, crossings: &[Crossing]) -> Vec<PathStep> {
        let program = self.program();
        let may = self.problem.confluence == Confluence::May;
        // The side of a condition is shown if something happens there.
        let site = |it: &Crossing| {
            program.nodes[it.node].site.or(program.site_of(it.node).filter(|_| it.before != Some(it.after)))
        };
        let shown = crossings.iter().filter_map(|crossing| Some((crossing, site(crossing)?))).collect_vec();
        let outermost = shown.iter().map(|(crossing, _)| crossing.depth).min().unwrap_or(0);
        let mut followed = crossings[0].before.unwrap_or(crossings[0].after);
        let first = self.name(followed);
        let origin = match (crossings[0].before, self.origin_note) {
            (_, Some(note)) => note.to_owned(),
            (None, _) if may => format!("`{first}` arises here"),
            (None, _) => format!("`{first}` is lost here"),
            (Some(_), _) => format!("`{first}` {} to begin with", if may { "holds" } else { "does not hold" }),
        };
        let describe = |(index, &(crossing, site)): (usize, &(&Crossing, SiteId))| {
            let mut notes = Vec::from_iter((index == 0).then(|| origin.clone()));
            if crossing.after != followed && !self.problem.facts.info[crossing.after].hidden {
                notes.push(format!("{} `{}`", if may { "flows to" } else { "which loses" }, self.name(crossing.after)));
            }
            notes.extend(program.arms.get(&crossing.node).map(|arm| format!("that is on the {} side", arm.case)));
            followed = crossing.after;
            let kind = match program.nodes[crossing.node].call() {
                Some(_) => StepKind::Call,
                None if program.is_return_site(crossing.node) => StepKind::Return,
                None => StepKind::Step,
            };
            let (depth, fact) = (crossing.depth.abs_diff(outermost), self.name(followed).to_owned());
            PathStep { depth, kind, fact, note: notes.join(", and "), ..PathStep::at(program, site) }
        };
        shown.iter().enumerate().map(describe).collect()
    }
}

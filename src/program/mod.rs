//! The program graph that every front end produces and every analysis reads.
//!
//! Everything a node does is a parallel assignment. A call is two nodes: the first assigns the arguments to hidden
//! *slots*, and the second, its return site, assigns the result slot to the target. An analysis that knows what an
//! assignment does therefore needs to say nothing of calls.

mod arithmetic;
mod blocks;
mod branches;
mod calls;
mod coverage;
mod expr;
mod flow_graph;
pub mod memory;
mod node;
mod outline;
mod print;
mod site_graph;
mod statements;
mod variable;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::{Arc, OnceLock},
};

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

pub use self::{
    arithmetic::{Arithmetic, BinaryOp, Integer, Signedness, UnaryOp},
    blocks::Block,
    branches::{Arm, Branch, Case},
    calls::{Invocation, components},
    expr::{Expr, Exprs, Indexed},
    flow_graph::{Direction, FlowGraph, ProcedureView},
    node::{Assignment, Call, Event, Node, NodeKind},
    site_graph::{Edge, EdgeKind},
    statements::Statements,
    variable::{InitialValue, Scope, Variable},
};
pub use crate::ids::{ExprId, FactId, FileId, NodeId, ProcId, SiteId, VarId};

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub procedures: TiVec<ProcId, Procedure>,
    pub nodes: TiVec<NodeId, Node>,
    /// In program order within each procedure.
    pub sites: TiVec<SiteId, Site>,
    pub variables: TiVec<VarId, Variable>,
    pub exprs: Exprs,
    pub files: TiVec<FileId, SourceFile>,
    pub main: ProcId,
    /// Further labels of sites that have more than one.
    pub aliases: FxHashMap<String, SiteId>,
    /// What nodes do besides assigning, for the checkers.
    pub events: Vec<(NodeId, Event)>,
    /// The names of objects in memory, by their first cell.
    pub object_names: FxHashMap<VarId, String>,
    /// Blocks that are allocated once, by their first cell, and the variables that can point to nothing else.
    pub block_holders: Vec<(VarId, VarId)>,
    /// What pointers that could not be followed point to.
    pub unknown_memory: Option<VarId>,
    /// How many functions have no procedure, because nothing leads to them from the entries that the user named.
    pub left_out: usize,
    /// Where the path of a thread or a signal handler begins. Each may write what the program writes meanwhile.
    pub forks: Vec<NodeId>,
    /// What such a path reads, which it may do until the program ends.
    pub read_beside: BTreeSet<VarId>,
    /// Whether shared variables are taken to change between any two steps.
    pub interleaves: bool,
    /// In C, where each side of each condition leads.
    pub branches: Vec<Branch>,
    /// The hidden nodes on the sides of conditions, in a program that was made [`Self::with_arms`].
    pub arms: BTreeMap<NodeId, Arm>,
    /// The calls of functions that have no procedure.
    pub library_calls: Vec<Invocation>,
    pub pointers: Pointers,
    /// Where a call that `check` has added ends. The program would go on from there.
    pub open_ends: Vec<NodeId>,
    /// In C, what the checkers' path search reads.
    pub unresolved: Option<Arc<Unresolved>>,
    pub language: Language,
    /// Whether results name each node's file.
    pub shows_files: bool,
    pub warnings: Vec<String>,
}

/// The nodes as the front end made them, with accesses of memory still by address.
pub struct Unresolved {
    pub nodes: TiVec<NodeId, Node>,
    pub memory: memory::Memory,
    /// The pointers that the library needs to be valid, without reading through them.
    pub used: Vec<(NodeId, ExprId)>,
}

impl fmt::Debug for Unresolved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unresolved").finish_non_exhaustive()
    }
}

/// What the points-to analysis found, for rules to read.
#[derive(Clone, Debug, Default)]
pub struct Pointers {
    pub to_variables: Vec<(VarId, VarId)>,
    pub to_procedures: Vec<(VarId, ProcId)>,
    /// For each argument of a call, the cells of what it may point to.
    pub to_cells: FxHashMap<ExprId, Vec<VarId>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    Toy,
    C,
    /// A bare graph from a facts directory: its nodes have no meaning beyond the problem stated with it.
    Facts,
}

#[derive(Clone, Debug, Default)]
pub struct SourceFile {
    pub name: String,
    pub text: Option<String>,
    /// The path of the first compiled file that has code from it.
    pub unit: Option<String>,
    line_starts: OnceLock<Vec<usize>>,
}

impl SourceFile {
    pub fn new(name: &str, text: Option<String>) -> Self {
        Self { name: name.to_owned(), text, unit: None, line_starts: OnceLock::new() }
    }

    /// The byte offset of a line and a column, which count from 1.
    pub fn offset(&self, line: u32, column: u32) -> Option<usize> {
        let later = self.text.as_deref()?.match_indices('\n').map(|it| it.0 + 1);
        let starts = self.line_starts.get_or_init(|| std::iter::once(0).chain(later).collect());
        Some(starts.get((line as usize).checked_sub(1)?)? + (column as usize).checked_sub(1)?)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Procedure {
    pub name: String,
    pub entry: NodeId,
    pub exit: NodeId,
    pub parameters: Vec<VarId>,
    /// The argument slots, and then the result slots. Procedures that one call may reach share theirs.
    pub slots: Vec<VarId>,
    /// The lent locals that its parameters may lead to, sorted. It borrows one of its own, lent or published, only if
    /// one call of it can reach another's.
    pub borrows: Vec<VarId>,
    /// The first procedure that was made of the same function, if this is another.
    pub copy_of: Option<ProcId>,
    /// `check` looks into it only for its callers' sake.
    pub is_borrowed: bool,
    /// Code outside its file can call it by its name.
    pub is_exported: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Side {
    In,
    Out,
}

/// The place just before or just after a node, in program order.
pub type Point = (NodeId, Side);

#[derive(Clone, Debug, Default)]
pub struct Site {
    pub id: String,
    pub procedure: ProcId,
    pub file: FileId,
    pub line: u32,
    pub column: u32,
    pub text: String,
    /// The first and last node. A facts directory's node has one span in each procedure that shares it.
    pub spans: SmallVec<[(NodeId, NodeId); 1]>,
}

impl Program {
    pub fn add_node(&mut self, procedure: ProcId, kind: NodeKind) -> NodeId {
        self.nodes.push_and_get_key(Node { procedure, kind, ..Node::default() })
    }

    /// Adds a procedure whose entry and exit are not yet joined.
    pub fn add_procedure(&mut self, name: &str) -> ProcId {
        let id = self.procedures.next_key();
        let (entry, exit) = (self.add_node(id, NodeKind::Plain), self.add_node(id, NodeKind::Plain));
        self.procedures.push_and_get_key(Procedure { name: name.to_owned(), entry, exit, ..Procedure::default() })
    }

    /// Adds a site, and marks the ends of its spans as its own.
    pub fn add_site(&mut self, mut site: Site) -> SiteId {
        let spans = std::mem::take(&mut site.spans);
        let id = self.sites.push_and_get_key(site);
        spans.into_iter().for_each(|span| self.add_span(id, span));
        id
    }

    pub fn add_span(&mut self, site: SiteId, (first, last): (NodeId, NodeId)) {
        self.sites[site].spans.push((first, last));
        self.nodes[first].site = Some(site);
        self.nodes[last].site = Some(site);
    }

    pub fn add_hidden(&mut self, name: String, scope: Scope) -> VarId {
        self.variables.push_and_get_key(Variable { name, scope, hidden: true, ..Variable::default() })
    }

    /// The points whose values, merged, are the site's `in` or `out`.
    pub fn points(&self, site: SiteId, side: Side) -> impl Iterator<Item = Point> {
        self.sites[site].spans.iter().filter_map(move |&(first, last)| match side {
            // An entry node binds the parameters, and results show them bound on both of its sides.
            Side::In if first == self.procedures[self.nodes[first].procedure].entry => Some((last, Side::Out)),
            Side::In => Some((first, Side::In)),
            Side::Out => (!self.nodes[last].ends_program()).then_some((last, Side::Out)),
        })
    }

    /// The nodes of a toy statement after its first, where it does more than make one call and take the result.
    pub fn later_steps(&self, site: SiteId) -> impl Iterator<Item = NodeId> + use<> {
        let spans = self.sites[site].spans.first().filter(|_| self.language == Language::Toy);
        let is_compound =
            |(first, last): &&(NodeId, NodeId)| last.0 != first.0 + 1 || self.nodes[*first].call().is_none();
        spans.filter(is_compound).map_or(0..0, |(first, last)| first.0 + 1..last.0 + 1).map(NodeId)
    }

    /// The nodes in which a site reads. Any other, such as a call's return site, only stores.
    pub fn reading_nodes(&self, site: SiteId) -> impl Iterator<Item = NodeId> {
        self.sites[site].spans.iter().map(|span| span.0).chain(self.later_steps(site))
    }

    /// Whether a call that the source shows comes back at this node.
    pub fn is_return_site(&self, node: NodeId) -> bool {
        let firsts = self.nodes[node].site.into_iter().flat_map(|site| &self.sites[site].spans);
        let spanning = firsts.filter(|span| span.1 == node).map(|span| span.0);
        // In a toy program, a return site is the node after its call.
        let previous = node.0.checked_sub(1).map(NodeId).filter(|_| self.language == Language::Toy);
        spanning.filter(|_| self.language != Language::Toy).chain(previous).any(|it| self.nodes[it].call().is_some())
    }

    /// The entry at which the source starts: `main`'s, or if a hidden procedure sets the program up, its callees'.
    pub fn first_nodes(&self) -> Vec<NodeId> {
        let entry = self.procedures[self.main].entry;
        if self.nodes[entry].site.is_some() {
            return vec![entry];
        }
        let callees = self.nodes.iter().filter(|node| node.procedure == self.main).flat_map(Node::callees);
        callees.map(|&callee| self.procedures[callee].entry).collect()
    }

    pub fn assignments(&self) -> impl Iterator<Item = (NodeId, Assignment)> {
        self.nodes.iter_enumerated().flat_map(|(id, node)| node.assignments.iter().map(move |&it| (id, it)))
    }

    /// The variables that a node may read, sorted.
    pub fn reads(&self, node: NodeId) -> impl Iterator<Item = VarId> {
        self.nodes[node].evaluated().dedup().flat_map(|expr| self.exprs.mentions(expr)).sorted_unstable().dedup()
    }

    /// A procedure's argument or result slots.
    pub fn slots(&self, procedure: ProcId, scope: Scope) -> impl Iterator<Item = VarId> {
        self.procedures[procedure].slots.iter().copied().filter(move |&slot| self.variables[slot].scope == scope)
    }

    /// The slots that a node reads or writes. Each holds its value across one call or return only.
    pub fn slots_used(&self, node: NodeId) -> Vec<VarId> {
        let mut slots = Vec::new();
        for assignment in &self.nodes[node].assignments {
            slots.push(assignment.target);
            slots.extend(self.exprs.mentions(assignment.value));
        }
        slots.retain(|&variable| self.variables[variable].scope.is_slot());
        slots
    }

    /// Replaces variables by others wherever they are read or written.
    pub fn rename_variables(&mut self, renamed: &FxHashMap<VarId, VarId>) {
        self.exprs.rename_variables(renamed);
        for (_, holder) in self.library_calls.iter_mut().flat_map(|call| &mut call.results) {
            *holder = renamed.get(holder).copied().unwrap_or(*holder);
        }
        for assignment in self.nodes.iter_mut().flat_map(|node| &mut node.assignments) {
            assignment.target = renamed.get(&assignment.target).copied().unwrap_or(assignment.target);
        }
    }

    /// The locals of each procedure that are of one kind of scope.
    pub fn locals(&self, scope: fn(ProcId) -> Scope) -> crate::collections::Grouped<ProcId, VarId> {
        let owner = |variable: &Variable| variable.scope.owner().filter(|&owner| variable.scope == scope(owner));
        crate::collections::Grouped::new(self.variables.iter_enumerated().filter_map(|(id, v)| Some((owner(v)?, id))))
    }

    /// Whether starting threads would take longer than any work on this program does.
    pub fn is_small(&self) -> bool {
        self.nodes.len() < 2_000
    }

    /// The site that a node is shown as: its own, or for the side of a condition, the condition's.
    pub fn site_of(&self, node: NodeId) -> Option<SiteId> {
        self.nodes[node].site.or_else(|| self.nodes[self.arms.get(&node)?.condition].site)
    }

    /// As `site_of`, or for a hidden node the first site that follows it.
    pub fn site_near(&self, node: NodeId) -> Option<SiteId> {
        let following = std::iter::successors(Some(node), |&node| self.nodes[node].successors.first().copied());
        following.take(self.nodes.len()).find_map(|node| self.site_of(node))
    }

    /// That site itself.
    pub(crate) fn place_near(&self, node: NodeId) -> Option<&Site> {
        self.site_near(node).map(|it| &self.sites[it])
    }

    pub fn source_order(&self, id: SiteId) -> (FileId, u32, u32, SiteId) {
        let site = &self.sites[id];
        (site.file, site.line, site.column, id)
    }

    /// A name for any node: a site's id, `3/return`, `3/true`, `3/2` for a statement's second step, or else its number.
    pub fn node_name(&self, id: NodeId) -> String {
        match (self.site_of(id).map(|site| &self.sites[site]), self.arms.get(&id)) {
            (Some(site), Some(arm)) => format!("{}/{}", site.id, arm.case),
            (Some(site), None) if site.spans.iter().any(|span| span.0 == id) => site.id.clone(),
            (Some(site), None) => match self.site_of(id).and_then(|it| self.later_steps(it).position(|it| it == id)) {
                Some(step) => format!("{}/{}", site.id, step + 2),
                None => format!("{}/return", site.id),
            },
            (None, _) => format!("#{}", id.0),
        }
    }

    /// `file:line` of a site, for messages.
    pub fn location(&self, site: SiteId) -> String {
        let site = &self.sites[site];
        format!("{}:{}", self.files[site.file].name, site.line)
    }
}

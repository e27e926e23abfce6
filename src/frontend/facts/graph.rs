//! Works out the procedures of a directory that gives only edges and calls.
//!
//! A procedure is a pair of an entry and an exit that some call names, with all that edges reach from that entry.
//! Where two procedures reach one node, each gets a copy, and results merge the copies again.

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use super::Directory;
use crate::{
    collections::{Grouped, Interner},
    error::{Error, Result},
    program::{Call, NodeId, NodeKind, ProcId, Program, Site, SiteId},
};

/// How many copies of shared nodes there may be.
const MAX_COPIES: usize = 5_000_000;

/// An index into the directory's node names.
type Name = usize;

struct Builder<'a> {
    program: &'a mut Program,
    names: &'a Interner<&'a str>,
    edges: Grouped<Name, Name>,
    /// For each call, its return nodes and callees.
    calls: Grouped<Name, (Name, ProcId)>,
    /// Each name's latest copy.
    latest: Vec<Option<NodeId>>,
    sites: Vec<Option<SiteId>>,
    copies: Vec<(Name, NodeId)>,
}

/// Builds the graph, and returns the nodes that stand for each name.
pub fn infer<'a>(
    directory: &'a Directory,
    program: &mut Program,
    names: &mut Interner<&'a str>,
) -> Result<Grouped<Name, NodeId>> {
    let mut name = |text| names.insert_full(text).0;
    let (mut starts, mut edges, mut calls) = (Vec::new(), Vec::new(), Vec::new());
    let mut procedures: Interner<(Name, Option<Name>)> = Interner::default();
    directory.all("Start", |[node]| starts.push(name(node)))?;
    directory.all("Call", |[call, back, entry, exit]| {
        let row = (name(call), name(back), procedures.insert_full((name(entry), Some(name(exit)))).0);
        calls.push((row.0, (row.1, ProcId::from(row.2))));
    })?;
    let calls = Grouped::new(calls.into_iter().sorted_unstable().dedup());
    directory.each("Edge", |[from, to], origin| {
        let edge = (name(from), name(to));
        if !calls[edge.0].is_empty() {
            let error = origin.error(format!("`{from}` is a call node, which has no edge"));
            return Err(error.help("its return node follows it by way of Call.facts"));
        }
        edges.push(edge);
        Ok(())
    })?;
    if starts.is_empty() {
        return Err(Error::input(format!("{}/Start.facts names no node", directory.path)));
    }
    let by_entry = Grouped::new(procedures.iter().enumerate().map(|(index, (entry, _))| (*entry, index)));
    let starts = starts.into_iter().unique();
    let starts =
        starts.map(|start| by_entry[start].first().copied().unwrap_or_else(|| procedures.insert_full((start, None)).0));
    let starts = starts.map(ProcId::from).collect_vec();

    let (latest, sites) = (vec![None; names.len()], vec![None; names.len()]);
    let mut builder = Builder { program, names, edges: Grouped::new(edges), calls, latest, sites, copies: Vec::new() };
    procedures.iter().for_each(|&(entry, _)| _ = builder.program.add_procedure(names[entry]));
    for procedure in starts.iter().copied().chain((0..procedures.len()).map(ProcId::from)).unique() {
        let (entry, exit) = procedures[usize::from(procedure)];
        builder.procedure(procedure, entry, exit);
        if builder.copies.len() > names.len() + MAX_COPIES {
            let message = format!("{}: procedures share more than {MAX_COPIES} nodes", directory.path);
            return Err(Error::limit(message).help("give each procedure one exit and nodes of its own"));
        }
    }
    builder.root(starts);
    Ok(Grouped::new(builder.copies))
}

impl Builder<'_> {
    fn procedure(&mut self, procedure: ProcId, entry: Name, exit: Option<Name>) {
        let (mut members, mut stack) = (Vec::new(), vec![entry]);
        while let Some(name) = stack.pop() {
            if self.latest[name].is_none_or(|copy| self.program.nodes[copy].procedure != procedure) {
                self.latest[name] = Some(self.program.add_node(procedure, NodeKind::Plain));
                members.push(name);
                stack.extend(self.edges[name].iter().chain(self.calls[name].iter().map(|(back, _)| back)));
            }
        }
        members.sort_unstable_by_key(|&name| (name != entry, self.names[name].len(), self.names[name]));
        let (hidden_entry, hidden_exit) =
            (self.program.procedures[procedure].entry, self.program.procedures[procedure].exit);
        self.program.nodes[hidden_entry].successors.extend(self.latest[entry]);
        for name in members {
            let first = self.latest[name].expect("a member has a copy");
            let lasts = if self.calls[name].is_empty() { smallvec![first] } else { self.add_calls(name, first) };
            for &last in &lasts {
                let next = self.edges[name].iter().filter_map(|&next| self.latest[next]);
                self.program.nodes[last].successors.extend(next.chain((exit == Some(name)).then_some(hidden_exit)));
                if self.program.nodes[last].successors.is_empty() {
                    let end = self.program.add_node(procedure, NodeKind::Stop);
                    self.program.nodes[last].successors.push(end);
                }
                self.add_span(name, (first, last));
            }
            self.copies.push((name, first));
        }
    }

    /// Makes a call and a return site for each of the node's return nodes. Returns the return sites.
    fn add_calls(&mut self, name: Name, first: NodeId) -> SmallVec<[NodeId; 1]> {
        let procedure = self.program.nodes[first].procedure;
        let groups = self.calls[name].chunk_by(|a, b| a.0 == b.0).collect_vec();
        let add = |rows: &&[(Name, ProcId)]| {
            let call = if groups.len() == 1 { first } else { self.program.add_node(procedure, NodeKind::Plain) };
            self.program.nodes[first].successors.extend((call != first).then_some(call));
            let return_site = self.program.add_node(procedure, NodeKind::Plain);
            let callees = rows.iter().map(|(_, callee)| *callee).collect();
            self.program.nodes[call].kind = NodeKind::Call(Box::new(Call { callees, ..Call::default() }));
            self.program.nodes[call].successors.push(return_site);
            self.program.nodes[return_site].successors.extend(self.latest[rows[0].0]);
            return_site
        };
        groups.iter().map(add).collect()
    }

    fn add_span(&mut self, name: Name, span: (NodeId, NodeId)) {
        let procedure = self.program.nodes[span.0].procedure;
        let new = || self.program.add_site(Site { id: self.names[name].to_owned(), procedure, ..Site::default() });
        let site = *self.sites[name].get_or_insert_with(new);
        self.program.add_span(site, span);
    }

    /// Adds the procedure that calls each start, and that holds the nodes which no entry reaches.
    fn root(&mut self, callees: Vec<ProcId>) {
        let root = self.program.add_procedure("(no procedure)");
        let (entry, exit) = (self.program.procedures[root].entry, self.program.procedures[root].exit);
        let call = self.program.add_node(root, NodeKind::Call(Box::new(Call { callees, ..Call::default() })));
        let return_site = self.program.add_node(root, NodeKind::Plain);
        for (from, to) in [(entry, call), (call, return_site), (return_site, exit)] {
            self.program.nodes[from].successors.push(to);
        }
        self.program.main = root;
        for name in 0..self.names.len() {
            if self.sites[name].is_none() {
                let node = self.program.add_node(root, NodeKind::Plain);
                self.add_span(name, (node, node));
            }
        }
    }
}

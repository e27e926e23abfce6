//! Reads the graph of a directory that lists its procedures, as `ipdfa-datalog facts -a NAME` writes them.

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::{Directory, Origin};
use crate::{
    collections::{Grouped, Interner},
    error::{Error, Result},
    program::{FileId, NodeId, NodeKind, ProcId, Program, Site, SourceFile},
};

/// Builds the graph, and returns the node that stands for each name.
pub fn read<'a>(
    directory: &'a Directory,
    program: &mut Program,
    names: &mut Interner<&'a str>,
) -> Result<Grouped<usize, NodeId>> {
    let mut nodes: FxHashMap<&str, NodeId> = FxHashMap::default();
    let mut procedures: FxHashMap<&str, ProcId> = FxHashMap::default();
    directory.each("Procedure", |[name, entry, exit], origin| {
        let id = program.add_procedure(name);
        let is_new = procedures.insert(name, id).is_none()
            && nodes.insert(entry, program.procedures[id].entry).is_none()
            && nodes.insert(exit, program.procedures[id].exit).is_none();
        is_new.then_some(()).ok_or_else(|| origin.error("a procedure needs a name, an entry and an exit of its own"))
    })?;
    directory.each("Belongs", |[node, name], origin| {
        let procedure =
            *procedures.get(name).ok_or_else(|| origin.error(format!("Procedure.facts has no `{name}`")))?;
        let id = *nodes.entry(node).or_insert_with(|| program.add_node(procedure, NodeKind::Plain));
        (program.nodes[id].procedure == procedure)
            .then_some(())
            .ok_or_else(|| origin.error("this node is in two procedures"))
    })?;
    let node = |name: &str, origin: Origin<'_>| {
        nodes.get(name).copied().ok_or_else(|| origin.error(format!("Belongs.facts has no node `{name}`")))
    };
    let pair = |program: &Program, names: [&str; 2], origin: Origin<'_>| {
        let (a, b) = (node(names[0], origin)?, node(names[1], origin)?);
        match program.nodes[a].procedure == program.nodes[b].procedure {
            true => Ok((a, b)),
            false => Err(origin.error(format!("`{}` and `{}` are in different procedures", names[0], names[1]))),
        }
    };
    // Entries and exits are told apart by the solvers, so no edge may lead into the one or out of the other.
    let link = |program: &mut Program, (from, to): (NodeId, NodeId), origin: Origin<'_>| {
        let (own, source) = (&program.procedures[program.nodes[from].procedure], &mut program.nodes[from]);
        if to == own.entry || from == own.exit || source.kind != NodeKind::Plain {
            return Err(origin.error("no edge can lead to an entry, or from an exit, a call or a stop"));
        }
        source.successors.push(to);
        Ok(())
    };

    directory
        .each("Stop", |[name], origin| node(name, origin).map(|stop| program.nodes[stop].kind = NodeKind::Stop))?;
    directory.each("Call", |[call, back, entry, exit], origin| {
        let (edge, ends) = (pair(program, [call, back], origin)?, pair(program, [entry, exit], origin)?);
        let callee = program.nodes[ends.0].procedure;
        if ends != (program.procedures[callee].entry, program.procedures[callee].exit) {
            return Err(origin.error("these are not the entry and exit that Procedure.facts gives"));
        }
        if program.nodes[edge.0].successors.as_slice() != [edge.1] {
            link(program, edge, origin)?;
            program.nodes[edge.0].kind = NodeKind::Call(Box::default());
        }
        if let NodeKind::Call(call) = &mut program.nodes[edge.0].kind {
            call.add_callee(callee);
        }
        Ok(())
    })?;
    directory.each("Edge", |edge, origin| link(program, pair(program, edge, origin)?, origin))?;

    let mut start = None;
    directory.each("Start", |[name], origin| {
        let entry = node(name, origin)?;
        let procedure = program.nodes[entry].procedure;
        let fits = program.procedures[procedure].entry == entry && start.replace(procedure).is_none();
        fits.then_some(()).ok_or_else(|| origin.error("with Procedure.facts, the start is one procedure's entry"))
    })?;
    program.main = start.ok_or_else(|| Error::input(format!("{}/Start.facts names no node", directory.path)))?;

    let mut files: FxHashMap<&str, FileId> = FxHashMap::default();
    let mut sites = FxHashMap::default();
    directory.each("Site", |[id, first, last, file, line, column, text], origin| {
        let span = pair(program, [first, last], origin)?;
        let number =
            |text: &str| text.parse().map_err(|_| origin.error(format!("`{text}` is not a line or column number")));
        let new_file = || program.files.push_and_get_key(SourceFile::new(file, None));
        let file = *files.entry(file).or_insert_with(new_file);
        let (procedure, line, column) = (program.nodes[span.0].procedure, number(line)?, number(column)?);
        let new_site = || {
            program.add_site(Site {
                id: id.into(),
                procedure,
                file,
                line,
                column,
                text: text.into(),
                spans: smallvec![],
            })
        };
        let site = *sites.entry(id).or_insert_with(new_site);
        program.add_span(site, span);
        Ok(())
    })?;
    program.shows_files = files.keys().any(|file| file.ends_with(".c")) || files.len() > 1;
    if program.sites.is_empty() {
        return Err(Error::input(format!(
            "{} has Procedure.facts but no rows in Site.facts, so no node to show",
            directory.path
        )));
    }
    if names.iter().any(|name| !nodes.contains_key(name)) {
        for relation in ["Gen", "Kill", "Invalidate", "KillWaiting", "Hide"] {
            directory.each(relation, |[name, _], origin| node(name, origin).map(drop))?;
        }
        directory.each("Flow", |[name, _, _], origin| node(name, origin).map(drop))?;
    }
    Ok(Grouped::new(names.iter().enumerate().map(|(index, name)| (index, nodes[name]))))
}

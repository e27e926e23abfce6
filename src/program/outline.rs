//! Puts programs side by side, for one report to show.

use super::{Call, FileId, Node, NodeId, NodeKind, ProcId, Procedure, Program, Site, SiteId};

impl Program {
    /// Adds another's files, procedures, sites and edges, but not what its nodes do. Returns its first site's new id.
    pub fn append_outline(&mut self, other: &Self) -> SiteId {
        let first = (self.nodes.next_key(), self.procedures.next_key(), self.sites.next_key(), self.files.next_key());
        let (node, procedure) = (|it: NodeId| NodeId(it.0 + first.0.0), |it: ProcId| ProcId(it.0 + first.1.0));
        self.files.extend(other.files.iter().cloned());
        self.procedures.extend(other.procedures.iter().map(|it| Procedure {
            name: it.name.clone(),
            entry: node(it.entry),
            exit: node(it.exit),
            ..Procedure::default()
        }));
        self.nodes.extend(other.nodes.iter().map(|it| {
            let call = |call: &Call| Call {
                callees: call.callees.iter().copied().map(procedure).collect(),
                ..Call::default()
            };
            Node {
                procedure: procedure(it.procedure),
                kind: it.call().map_or(it.kind.clone(), |it| NodeKind::Call(Box::new(call(it)))),
                successors: it.successors.iter().copied().map(node).collect(),
                site: it.site.map(|site| SiteId(site.0 + first.2.0)),
                ..Node::default()
            }
        }));
        self.sites.extend(other.sites.iter().map(|it| Site {
            procedure: procedure(it.procedure),
            file: FileId(it.file.0 + first.3.0),
            spans: it.spans.iter().map(|&(from, to)| (node(from), node(to))).collect(),
            ..it.clone()
        }));
        first.2
    }
}

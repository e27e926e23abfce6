//! What each search found in an earlier run. It still holds if nothing that it read has changed.

use std::sync::Mutex;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiSlice;

use super::{
    Searched,
    carriers::Carriers,
    code::Code,
    prints::{Print, Prints, print},
    protocol::{Ban, Protocol},
    state::Subject,
    story::{Fault, Kind, Step},
    summaries::Summary,
};
use crate::program::{ExprId, NodeId, ProcId, VarId};

/// Where texts are kept between runs of one build of this program.
pub trait Store: Sync {
    fn load(&self, name: &str) -> Option<String>;
    fn save(&self, name: &str, text: &str);
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    /// The procedures and globals that it read, and one digest of them all.
    read: Vec<Print>,
    digest: Print,
    faults: Vec<KeptFault>,
    entered: Vec<Print>,
    skipped: Vec<Print>,
    is_cut: bool,
    is_unfinished: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct KeptFault {
    ban: Print,
    subject: Option<(KeptSubject, Print)>,
    /// The use, the cause and the caller.
    nodes: [Print; 3],
    steps: Vec<(Print, usize, Kind)>,
    is_confirmed: bool,
    shared_origin: Option<Print>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum KeptSubject {
    Value(Print),
    Variable(Print),
    Place(Print),
}

pub struct Memo<'a> {
    store: &'a dyn Store,
    name: String,
    prints: Prints<'a>,
    digests: FxHashMap<Print, Print>,
    earlier: FxHashMap<Print, Entry>,
    latest: Mutex<FxHashMap<Print, Entry>>,
    procedures: FxHashMap<Print, ProcId>,
    nodes: FxHashMap<Print, NodeId>,
    variables: FxHashMap<Print, VarId>,
    exprs: FxHashMap<Print, ExprId>,
    bans: FxHashMap<Print, Ban>,
}

fn by_name<K: From<usize>>(names: &TiSlice<K, Print>) -> FxHashMap<Print, K> {
    names.iter_enumerated().map(|(id, name)| (*name, id)).collect()
}

impl<'a> Memo<'a> {
    pub fn open(
        store: &'a dyn Store,
        code: &'a Code<'a>,
        protocol: &'a Protocol,
        known: (&TiSlice<ProcId, Summary>, &Carriers),
    ) -> Self {
        let (prints, first_file) = (Prints::new(code, protocol), code.program.files.first().map(|it| &it.name));
        let main =
            code.members[code.program.main].iter().flat_map(|&it| code.callees(it)).map(|&it| prints.procedures[it]);
        let setting = (&protocol.traits, &protocol.losses, &protocol.escapes, code.memory.pointer_size);
        let name = format!("{:x}", print((first_file, main.exactly_one().ok(), setting)));
        let bans = code
            .program
            .nodes
            .keys()
            .flat_map(|it| &protocol.bans[it])
            .chain(&protocol.losses)
            .chain(&protocol.escapes);
        Self {
            earlier: store.load(&name).and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default(),
            latest: Mutex::default(),
            digests: prints.digests(known.0, known.1),
            procedures: by_name(&prints.procedures),
            nodes: by_name(&prints.nodes),
            variables: by_name(&prints.variables),
            exprs: by_name(&prints.exprs),
            bans: bans.map(|ban| (print(ban.name()), *ban)).collect(),
            store,
            name,
            prints,
        }
    }

    /// The outcome of the search from `root` with so many steps, from the earlier run or else from `search`.
    pub fn recall(&self, root: ProcId, steps: usize, search: impl FnOnce() -> Searched) -> Searched {
        let digest = |read: &[Print]| print((steps, read.iter().map(|it| self.digests.get(it)).collect_vec()));
        let name = self.prints.procedures[root];
        let earlier = self.earlier.get(&name).filter(|it| digest(&it.read) == it.digest);
        let (searched, entry) = earlier.and_then(|it| Some((self.unpack(it)?, it.clone()))).unwrap_or_else(|| {
            let (searched, names) = (search(), |all: &mut dyn Iterator<Item = &ProcId>| {
                all.map(|&it| self.prints.procedures[it]).collect_vec()
            });
            let mut read = names(&mut searched.entered.iter().chain(&searched.named.0));
            read.extend(searched.named.1.iter().map(|&it| self.prints.object(it)));
            let entry = Entry {
                digest: digest(&read),
                read,
                faults: searched.faults.iter().map(|it| self.pack(it)).collect(),
                entered: names(&mut searched.entered.iter()),
                skipped: names(&mut searched.skipped.iter()),
                is_cut: searched.is_cut,
                is_unfinished: searched.is_unfinished,
            };
            (searched, entry)
        });
        self.latest.lock().unwrap_or_else(std::sync::PoisonError::into_inner).insert(name, entry);
        searched
    }

    fn pack(&self, fault: &Fault) -> KeptFault {
        let prints = &self.prints;
        let subject = |subject| match subject {
            Subject::Value(it) => KeptSubject::Value(prints.exprs[it]),
            Subject::Variable(it) => KeptSubject::Variable(prints.variables[it]),
            Subject::Place(it) => KeptSubject::Place(prints.exprs[it]),
        };
        KeptFault {
            ban: print(fault.ban.name()),
            subject: fault.subject.map(|(it, node)| (subject(it), prints.nodes[node])),
            nodes: [fault.node, fault.cause, fault.caller].map(|it| prints.nodes[it]),
            steps: fault.steps.iter().map(|it| (prints.nodes[it.node], it.depth, it.kind)).collect(),
            is_confirmed: fault.is_confirmed,
            shared_origin: fault.shared_origin.map(|it| prints.nodes[it]),
        }
    }

    fn unpack(&self, entry: &Entry) -> Option<Searched> {
        let node = |name: &Print| self.nodes.get(name).copied();
        let subject = |(subject, at): &(KeptSubject, Print)| {
            let subject = match subject {
                KeptSubject::Value(it) => Subject::Value(*self.exprs.get(it)?),
                KeptSubject::Variable(it) => Subject::Variable(*self.variables.get(it)?),
                KeptSubject::Place(it) => Subject::Place(*self.exprs.get(it)?),
            };
            Some((subject, node(at)?))
        };
        let step = |&(at, depth, kind): &(Print, usize, Kind)| Some(Step { node: node(&at)?, depth, kind });
        let fault = |kept: &KeptFault| {
            Some(Fault {
                ban: *self.bans.get(&kept.ban)?,
                subject: kept.subject.as_ref().map_or(Some(None), |it| subject(it).map(Some))?,
                node: node(&kept.nodes[0])?,
                cause: node(&kept.nodes[1])?,
                caller: node(&kept.nodes[2])?,
                steps: kept.steps.iter().map(step).collect::<Option<_>>()?,
                is_confirmed: kept.is_confirmed,
                shared_origin: kept.shared_origin.as_ref().and_then(node),
            })
        };
        let procedures = |all: &[Print]| all.iter().map(|it| self.procedures.get(it).copied()).collect::<Option<_>>();
        Some(Searched {
            faults: entry.faults.iter().map(fault).collect::<Option<_>>()?,
            entered: procedures(&entry.entered)?,
            skipped: procedures(&entry.skipped)?,
            is_cut: entry.is_cut,
            is_unfinished: entry.is_unfinished,
            ..Searched::default()
        })
    }

    pub fn close(self) {
        if let Some(text) = self.latest.into_inner().ok().and_then(|all| serde_json::to_string(&all).ok()) {
            self.store.save(&self.name, &text);
        }
    }
}

//! What the search of each function found in an earlier run. It holds for as long as the function's code and its callees'
//! summaries are the same, so an edit that leaves a summary as it was stops there.

use std::{borrow::Cow, hash::Hash, sync::OnceLock};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    code::Code,
    codec::{decode, encode},
    evidence::Judged,
    names::{Ids, Names},
    protocol::Protocol,
    summary::Summary,
};
use crate::{digest::number_of as digest, program::ProcId};

/// Where texts are kept between runs of one build of this program.
pub trait Store: Sync {
    fn load(&self, name: &str) -> Option<String>;
    fn save(&self, name: &str, text: &str);
}

/// One function's entry. A summary is decoded only if a caller is searched again.
#[derive(Clone)]
pub struct Kept<'a> {
    key: u64,
    digest: u64,
    judged: Cow<'a, str>,
    summary: Cow<'a, str>,
}

pub struct Cache<'a> {
    store: &'a dyn Store,
    name: String,
    names: Names<'a>,
    ids: OnceLock<Ids>,
    /// It has a line for each entry, and this is where each key's begins.
    text: String,
    lines: FxHashMap<u64, usize>,
}

impl<'a> Kept<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let [key, digest, judged, summary] = line.split(' ').collect_array()?;
        Some(Self {
            key: key.parse().ok()?,
            digest: digest.parse().ok()?,
            judged: judged.into(),
            summary: summary.into(),
        })
    }

    /// Of all that a caller depends on.
    pub fn digest(&self) -> u64 {
        self.digest
    }
}

impl<'a> Cache<'a> {
    pub fn open(store: &'a dyn Store, code: &'a Code<'a>, protocol: &'a Protocol) -> Self {
        let (names, program) = (Names::new(code, protocol), code.program);
        let main = code.members[program.main].iter().flat_map(|&it| code.callees(it)).map(|&it| names.procedures[it]);
        let setting = (&protocol.traits, &protocol.losses, &protocol.escapes, code.memory.pointer_size);
        let name =
            format!("{:x}", digest((program.files.first().map(|it| &it.name), main.exactly_one().ok(), setting)));
        let (text, mut start) = (store.load(&name).unwrap_or_default(), 0);
        let mut entry = |line: &str| {
            start += line.len();
            Some((line.split_once(' ')?.0.parse().ok()?, start - line.len()))
        };
        let lines = text.split_inclusive('\n').filter_map(&mut entry).collect();
        Self { store, name, names, ids: OnceLock::new(), text, lines }
    }

    /// Of a component of the call graph.
    pub fn key(&self, members: &[ProcId], surroundings: impl Hash) -> u64 {
        digest((members.iter().map(|&it| self.names.code_of(it)).collect_vec(), surroundings))
    }

    fn ids(&self) -> &Ids {
        self.ids.get_or_init(|| self.names.ids())
    }

    pub fn recall(&self, key: u64, members: &[ProcId]) -> Option<Vec<(Judged, Kept<'_>)>> {
        let recall = |&member: &ProcId| {
            let start = *self.lines.get(&digest((key, self.names.procedures[member])))?;
            let kept = Kept::parse(self.text[start..].lines().next()?)?;
            Some((decode(self.ids(), &kept.judged)?, kept))
        };
        members.iter().map(recall).collect()
    }

    pub fn summary(&self, kept: &Kept<'_>) -> Option<Summary> {
        decode(self.ids(), &kept.summary)
    }

    pub fn keep(&self, key: u64, member: ProcId, summary: &Summary, judged: &Judged) -> Kept<'static> {
        let (text, name) = (encode(&self.names, summary), self.names.procedures[member]);
        // A caller that passes a function reads the callee's code too.
        let own = digest((name, &text, (!summary.called_arguments.is_empty()).then_some(key)));
        Kept { key: digest((key, name)), digest: own, judged: encode(&self.names, judged).into(), summary: text.into() }
    }

    pub fn save<'k>(&self, all: impl Iterator<Item = &'k Kept<'k>> + Clone) {
        if !all.clone().all(|it| self.lines.contains_key(&it.key)) {
            let line = |it: &Kept<'_>| format!("{} {} {} {}\n", it.key, it.digest, it.judged, it.summary);
            self.store.save(&self.name, &all.map(line).collect::<String>());
        }
    }
}

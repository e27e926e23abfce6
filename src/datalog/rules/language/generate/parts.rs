//! Which relations one crepe program has, and what each is to it.

use super::super::{
    relations::{Owner, Role},
    rules::Rules,
    strata,
};

/// By relation; `None` for one that the program does not have.
pub type Roles = Vec<Option<Role>>;

pub fn whole(rules: &Rules) -> Roles {
    let mut roles = vec![None; rules.relations.all().len()];
    rules.used().for_each(|relation| roles[relation.id.0] = Some(relation.role));
    roles
}

/// First what the library derives from the program alone, and then the rest, which has some of that as its input.
pub fn split(rules: &Rules) -> [Roles; 2] {
    let (all, reads) = (rules.relations.all(), strata::dependencies(&rules.relations, &rules.rules));
    let (mut is_early, roles) = (vec![false; all.len()], whole(rules));
    for members in rules.strata.iter().map(|stratum| &stratum.relations) {
        let is_of_program = |id: usize| all[id].owner == Owner::Schema && all[id].role == Role::Input;
        let is_known = |&id: &usize| is_early[id] || is_of_program(id) || members.iter().any(|it| it.0 == id);
        let is_plain = members.iter().all(|id| {
            let (relation, is_internal) = (&all[id.0], roles[id.0] == Some(Role::Internal));
            is_internal
                && relation.owner == Owner::Library
                && relation.column_kinds().is_some()
                && reads[id.0].iter().all(is_known)
        });
        let is_fixed = is_plain
            && rules
                .deriving(members)
                .all(|(_, it)| !it.is_users && it.body.iter().all(|clause| clause.reads.is_none()));
        members.iter().for_each(|id| is_early[id.0] = is_fixed);
    }
    let mut is_read = [vec![false; all.len()], vec![false; all.len()]];
    for (reader, read) in reads.iter().enumerate() {
        read.iter().for_each(|&id| is_read[usize::from(!is_early[reader])][id] = true);
    }
    let early = (0..all.len()).map(|id| match is_early[id] {
        true => Some(if is_read[1][id] { Role::Output } else { Role::Internal }),
        false => is_read[0][id].then_some(Role::Input),
    });
    let late = (0..all.len()).map(|id| match is_early[id] || is_read[0][id] {
        true => is_read[1][id].then_some(Role::Input),
        false => roles[id],
    });
    [early.collect(), late.collect()]
}

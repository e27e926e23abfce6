//! Linked structures. A node is often unlinked through a pointer of its own, as in `node->owner->first = node->next`, and the
//! search takes `node->owner` for another object than the list that the node was read from.

use super::Machine;
use crate::{
    program::memory::Extent,
    symbolic::{
        fields::{FieldId, FieldSet},
        heap::{Guarded, Kind, Write},
        terms::{Logic, Symbol, Term},
    },
};

/// Makes the place that a newly marked node was read from unknown, if a store by way of the node may have changed it.
pub fn unlink_marked(machine: &mut Machine<'_>) {
    for (guard, node) in std::mem::take(&mut machine.newly_marked) {
        let (Term::Loaded(address, extent @ Extent::Bytes(_)) | Term::Changed(_, address, extent @ Extent::Bytes(_))) =
            machine.logic.terms.get(node)
        else {
            continue;
        };
        let (home, field) = (Logic::only(address), machine.logic.terms.field(node));
        if may_be_unlinked(machine, node, (extent, field)) {
            let now = machine.reader().read(&home, extent, field);
            let stays = machine.logic.where_any(&now, |_, it| (it.symbol == node).into());
            let (guard, unknown) = (machine.logic.guards.and(guard, stays), Logic::only(machine.logic.unknown()));
            machine.store(&home, extent, &unknown, (Kind::Exact, field), guard);
        }
    }
}

fn may_be_unlinked(machine: &Machine<'_>, node: Symbol, (extent, field): (Extent, FieldId)) -> bool {
    let (terms, fields) = (&machine.logic.terms, &machine.code.fields);
    let may_hit = |write: &Guarded<Write>| {
        Extent::Bytes(write.what.place.size() as u64) == extent
            && (write.what.field == field || !fields.is_member(write.what.field) || !fields.is_member(field))
    };
    machine.state.heap.objects().any(|(root, object)| {
        let is_beyond = std::iter::successors(terms.holder(root), |&it| terms.holder(it)).any(|it| it == node);
        let is_named = |it: &Guarded<Option<_>>| fields.is_member(field) && it.what.iter().any(|all| FieldSet::contains(all, field));
        is_beyond && object.writes.iter().any(may_hit) || (is_beyond || root == node) && object.havocs.iter().any(is_named)
    })
}

//! Linked structures. A node is often unlinked through a pointer of its own, as in `node->owner->first = node->next`, and the
//! search takes `node->owner` for another object than the list that the node was read from.

use itertools::Itertools;

use super::Machine;
use crate::{
    program::memory::Extent,
    symbolic::{
        fields::{FieldId, FieldSet},
        heap::{Guarded, Kind, Write},
        terms::{Guard, Logic, Symbol, Term, Value, Values},
    },
};

/// A place that holds a node.
type Home = (Value, Extent, FieldId);

/// Makes the places that hold a newly marked node unknown, if a store by way of the node may have changed them.
pub fn unlink_marked(machine: &mut Machine<'_>) {
    for (guard, node) in std::mem::take(&mut machine.newly_marked) {
        for (address, extent, field) in homes(machine, node) {
            if may_be_unlinked(machine, node, (extent, field)) {
                forget_home(machine, node, (address, extent, field), guard);
            }
        }
    }
}

/// A store such as `*node->back = node->next` is most likely to the place that the node was read from.
pub fn unlink_through(machine: &mut Machine<'_>, to: &Values, values: &Values) {
    for (&(first, link), &(second, next)) in to.iter().cartesian_product(values) {
        let terms = &machine.logic.terms;
        let node = terms.holder(link.symbol).filter(|&it| link.offset == 0 && terms.holder(next.symbol) == Some(it));
        let Some(node) = node.filter(|_| terms.is_pointer(next.symbol)) else { continue };
        if let Term::Loaded(address, extent) | Term::Changed(_, address, extent) = terms.get(node) {
            let (home, guard) = ((address, extent, terms.field(node)), machine.logic.guards.and(first, second));
            forget_home(machine, node, home, guard);
        }
    }
}

fn forget_home(machine: &mut Machine<'_>, node: Symbol, (address, extent, field): Home, guard: Guard) {
    let home = Logic::only(address);
    let now = machine.reader().read(&home, extent, field);
    let stays = machine.logic.where_any(&now, |_, it| (it.symbol == node).into());
    let (guard, unknown) = (machine.logic.guards.and(guard, stays), Logic::only(machine.logic.unknown()));
    machine.store(&home, extent, &unknown, (Kind::Exact, field), guard);
}

/// Where a node was read from, or has been put. The search knows all pointers to one that it has seen made.
fn homes(machine: &Machine<'_>, node: Symbol) -> Vec<Home> {
    let terms = &machine.logic.terms;
    match terms.get(node) {
        Term::Loaded(address, extent) | Term::Changed(_, address, extent) => vec![(address, extent, terms.field(node))],
        term if term.is_object() || terms.is_entry(node) => Vec::new(),
        _ => {
            let writes = machine.state.heap.objects().flat_map(|it| &it.1.writes).map(|it| it.what);
            let holding = writes.filter(|it| it.kind == Kind::Exact && it.value.symbol == node);
            holding.map(|it| (it.place.address(), Extent::Bytes(it.place.size() as u64), it.field)).collect()
        }
    }
}

/// Whether a later store, through a pointer that the search cannot place, may have replaced what a write has put into a node.
pub fn may_be_relinked(machine: &Machine<'_>, write: &Guarded<Write>) -> bool {
    let terms = &machine.logic.terms;
    let is_node = |root| !terms.get(root).is_object() && !matches!(terms.get(root), Term::Argument(_));
    let is_alike = |it: &Guarded<Write>| it.serial > write.serial && it.what.field == write.what.field;
    let is_link = machine.code.fields.is_member(write.what.field) && is_node(write.what.place.root);
    is_link
        && machine.state.heap.objects().any(|(root, object)| {
            is_node(root) && root != write.what.place.root && object.writes.iter().any(is_alike)
                || object.havocs.iter().any(|it| it.serial > write.serial)
        })
}

fn may_be_unlinked(machine: &Machine<'_>, node: Symbol, (extent, field): (Extent, FieldId)) -> bool {
    let (terms, fields) = (&machine.logic.terms, &machine.code.fields);
    let may_hit = |write: &Guarded<Write>| {
        Extent::Bytes(write.what.place.size() as u64) == extent
            && (write.what.field == field || !fields.is_member(write.what.field) || !fields.is_member(field))
    };
    machine.state.heap.objects().any(|(root, object)| {
        let is_beyond = terms.holders(root).skip(1).any(|it| it == node);
        let is_named = |it: &Guarded<Option<_>>| {
            fields.is_member(field) && it.what.iter().any(|all| FieldSet::contains(all, field))
        };
        is_beyond && object.writes.iter().any(may_hit)
            || (is_beyond || root == node) && object.havocs.iter().any(is_named)
    })
}

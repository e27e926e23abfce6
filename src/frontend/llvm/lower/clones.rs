//! Which functions the checkers analyse once for each call.
//!
//! The flow of facts is context-sensitive anyway, but where a pointer points is not. With one copy of
//! `set(char *to, const char *from)`, each call would seem to write every caller's buffer.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    frontend::llvm::{
        link::{Linked, Place},
        syntax::Type,
    },
    program::components,
};

/// The copies may add this many instructions, and half as many again as the program has.
const ALLOWANCE: usize = 100_000;
/// The sizes, with all that they call copied too, up to which functions are copied. The first that fits is used.
const THRESHOLDS: [usize; 6] = [usize::MAX, 3_000, 1_000, 300, 100, 40];

pub fn choose(linked: &Linked<'_, '_>) -> FxHashSet<Place> {
    let places: Vec<Place> = linked.defined().collect();
    let index: FxHashMap<Place, usize> = places.iter().enumerate().map(|(index, &place)| (place, index)).collect();
    let callees = |place: &Place| linked.callees(*place).filter_map(|callee| index.get(&callee).copied()).collect();
    let calls: Vec<Vec<usize>> = places.iter().map(callees).collect();
    let sizes: Vec<usize> = places.iter().map(|&place| linked.function(place).instructions().count()).collect();
    let order = components(
        places.len(),
        calls.iter().enumerate().flat_map(|(from, all)| all.iter().map(move |&to| (from, to))),
    );
    let passes_pointers = |index: usize| {
        let function = linked.function(places[index]);
        let mut types = function.parameters.iter().map(|parameter| &parameter.ty).chain([&function.result]);
        function.variadic || types.any(|ty| matches!(ty, Type::Pointer | Type::Struct(..) | Type::Array(..)))
    };

    let mut is_called = vec![false; places.len()];
    calls.iter().flatten().for_each(|&callee| is_called[callee] = true);
    let own: usize = sizes.iter().sum();
    let choice = |threshold: usize| {
        let (mut weights, mut cloned, mut total) = (vec![0_usize; places.len()], vec![false; places.len()], 0_usize);
        for (component, &function) in
            order.iter().flat_map(|component| component.iter().map(move |member| (component, member)))
        {
            let copied = calls[function].iter().filter(|&&callee| cloned[callee]).map(|&callee| weights[callee]);
            weights[function] = copied.fold(sizes[function], usize::saturating_add);
            let recurses = component.len() > 1 || calls[function].contains(&function);
            cloned[function] = !recurses && weights[function] <= threshold && passes_pointers(function);
            let stands_alone =
                !cloned[function] || !is_called[function] || linked.address_taken.contains(&places[function]);
            total = total.saturating_add(if stands_alone { weights[function] } else { 0 });
        }
        (total <= own + own / 2 + ALLOWANCE)
            .then(|| places.iter().zip(cloned).filter(|(_, cloned)| *cloned).map(|(place, _)| *place).collect())
    };
    THRESHOLDS.into_iter().find_map(choice).unwrap_or_default()
}

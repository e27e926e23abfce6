//! What runs, or is reached, without the program's code naming it: by the loader, the linker or assembly.

use itertools::Itertools;

use super::{
    link::{Linked, Place, Symbol},
    model::Model,
    syntax::{Global, Value},
};

/// How the names of the lists and sections begin whose functions run before `main`, and after it.
const CONSTRUCTORS: [&str; 6] =
    ["llvm.global_ctors", ".init_array", ".preinit_array", ".ctors", "__DATA,__mod_init_func", ".CRT$X"];
const DESTRUCTORS: [&str; 4] = ["llvm.global_dtors", ".fini_array", ".dtors", "__DATA,__mod_term_func"];
const USED: [&str; 2] = ["llvm.used", "llvm.compiler.used"];

#[derive(Default)]
pub struct Unseen {
    pub constructors: Vec<Place>,
    pub destructors: Vec<Place>,
    /// Each ifunc, and its resolver.
    pub ifuncs: Vec<(Place, Place)>,
    /// What is marked `used`, or is put in a section of its own. Other code can find these.
    pub functions: Vec<Place>,
    pub globals: Vec<Place>,
    /// Whether such code could call or change any of them before `main`.
    pub may_run_first: bool,
    /// The symbols by which a linker marks where a section starts and stops. They may be any of `globals`.
    pub bounds: Vec<Place>,
}

impl Unseen {
    pub fn find(linked: &Linked<'_, '_>, model: &Model) -> Self {
        let mut unseen = Self::default();
        let (mut marked, mut listed) = (Vec::new(), Vec::new());
        for place in linked.globals() {
            let global = linked.global(place);
            let list =
                Some(global.name).filter(|name| name.starts_with("llvm.")).or(global.section).unwrap_or_default();
            let is_in = |lists: &[&str]| lists.iter().any(|start| list.starts_with(start));
            let functions = || mentioned(linked, place).into_iter().filter_map(Symbol::function);
            if global.is_ifunc {
                unseen.ifuncs.extend(functions().next().map(|resolver| (place, resolver)));
            } else if is_in(&CONSTRUCTORS) || is_in(&DESTRUCTORS) {
                if is_in(&CONSTRUCTORS) { &mut unseen.constructors } else { &mut unseen.destructors }
                    .extend(functions());
                listed.push(Symbol::Global(place));
            } else if is_in(&USED) {
                marked.extend(mentioned(linked, place));
            } else if !list.is_empty() && !list.starts_with("llvm.") {
                marked.push(Symbol::Global(place));
            }
        }
        let is_bound = |global: &Global<'_>| {
            let is_linkers = global.name.starts_with('_') || global.name.contains("section$");
            let is_stream = global.name.starts_with("__std");
            global.initial.is_none() && is_linkers && !is_stream && model.entry(global.name).is_none()
        };
        if linked.globals().any(|place| linked.global(place).section.is_some_and(|name| name != "llvm.metadata")) {
            unseen.bounds = linked.globals().filter(|&place| is_bound(linked.global(place))).collect();
        }
        for symbol in marked.into_iter().unique().filter(|symbol| !listed.contains(symbol) || !unseen.bounds.is_empty())
        {
            match symbol {
                Symbol::Function(place) if linked.name(place) == "main" => {}
                Symbol::Function(place) => unseen.functions.push(place),
                Symbol::Global(place) => unseen.globals.push(place),
            }
        }
        let is_inert = |&place: &Place| linked.global(place).read_only && mentioned(linked, place).is_empty();
        unseen.may_run_first = !unseen.functions.is_empty() || !unseen.globals.iter().all(is_inert);
        unseen
    }
}

/// The functions and globals in a global's value.
fn mentioned(linked: &Linked<'_, '_>, place: Place) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    linked.global(place).initial.iter().for_each(|value| {
        value.each(&mut |value| {
            if let Value::Global(name) = value {
                symbols.extend(linked.symbol(place.0, name));
            }
        });
    });
    symbols
}

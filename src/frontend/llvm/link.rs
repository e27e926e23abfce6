//! Which definition each name in each module stands for.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    parse::tokens::unescape_name,
    syntax::{Callee, Function, Global, Linkage, Module, Op, Value},
};
use crate::error::{Error, Result};

/// A module's index, and an index into its functions or globals.
pub type Place = (usize, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(Place),
    Global(Place),
}

impl Symbol {
    pub fn function(self) -> Option<Place> {
        if let Self::Function(place) = self { Some(place) } else { None }
    }
}

pub struct Linked<'m, 'a> {
    pub modules: &'m [Module<'a>],
    /// Keyed by module for a `static` name.
    symbols: FxHashMap<(Option<usize>, &'a str), Symbol>,
    /// The functions that are used other than by being called.
    pub address_taken: FxHashSet<Place>,
}

/// Takes off what a target adds to a name. On macOS a label is marked by `\01` and has an underscore; WebAssembly
/// renames a `main` that takes arguments.
pub fn source_name(name: &str) -> &str {
    if name == "__main_argc_argv" { "main" } else { name.strip_prefix(r"\01_").unwrap_or(name) }
}

impl<'m, 'a> Linked<'m, 'a> {
    pub fn new(modules: &'m [Module<'a>]) -> Result<Self> {
        // A strong definition beats a weak one, and that a declaration.
        let mut best: FxHashMap<(Option<usize>, &str), (u8, usize, Symbol)> = FxHashMap::default();
        for (m, module) in modules.iter().enumerate() {
            let functions = module
                .functions
                .iter()
                .enumerate()
                .map(|(i, f)| (f.name, f.linkage, !f.blocks.is_empty(), Symbol::Function((m, i))));
            let globals = module
                .globals
                .iter()
                .enumerate()
                .map(|(i, g)| (g.name, g.linkage, g.initial.is_some(), Symbol::Global((m, i))));
            let own: Vec<_> = functions.chain(globals).collect();
            let aliases = module.aliases.iter().filter_map(|&(name, linkage, target)| {
                let hops = std::iter::successors(Some(target), |name| {
                    module.aliases.iter().find(|a| a.0 == *name).map(|a| a.2)
                });
                let target = hops.take(module.aliases.len()).last()?;
                own.iter().find(|symbol| symbol.0 == target).map(|symbol| (name, linkage, true, symbol.3))
            });
            for (name, linkage, is_defined, symbol) in own.iter().copied().chain(aliases) {
                let strength = u8::from(is_defined) * if linkage == Linkage::Weak { 1 } else { 2 };
                let entry = best
                    .entry(((linkage == Linkage::Internal).then_some(m), source_name(name)))
                    .or_insert((strength, m, symbol));
                if strength == 2 && entry.0 == 2 && entry.1 != m {
                    let (name, first) = (unescape_name(name), modules[entry.1].file);
                    return Err(Error::input(format!("`{name}` is defined in both {first} and {}", module.file))
                        .help("the files must link into one program; a compilation database may have several"));
                } else if strength > entry.0 {
                    *entry = (strength, m, symbol);
                }
            }
        }
        let symbols = best.into_iter().map(|(key, (.., symbol))| (key, symbol)).collect();
        let mut linked = Self { modules, symbols, address_taken: FxHashSet::default() };
        linked.address_taken = linked.find_address_taken();
        Ok(linked)
    }

    fn find_address_taken(&self) -> FxHashSet<Place> {
        let mut taken = FxHashSet::default();
        for (m, module) in self.modules.iter().enumerate() {
            let mut note = |value: &Value<'a>| {
                if let Value::Global(name) = value {
                    taken.extend(self.function_named(m, name));
                }
            };
            module.globals.iter().flat_map(|global| &global.initial).for_each(|value| value.each(&mut note));
            for instruction in module.functions.iter().flat_map(Function::instructions) {
                match &instruction.op {
                    Op::Call(call) if call.direct().is_some() || matches!(call.callee, Callee::Assembly { .. }) => {
                        call.arguments.iter().for_each(|argument| argument.value.each(&mut note));
                    }
                    op => op.each_value(&mut note),
                }
            }
        }
        taken
    }

    pub fn symbol(&self, module: usize, name: &'a str) -> Option<Symbol> {
        self.symbols.get(&(Some(module), source_name(name))).copied().or_else(|| self.exported(name))
    }

    pub fn exported(&self, name: &str) -> Option<Symbol> {
        self.symbols.get(&(None, source_name(name))).copied()
    }

    /// A function's name, as the source has it.
    pub fn name(&self, place: Place) -> String {
        unescape_name(source_name(self.function(place).name))
    }

    /// The functions that one calls by name, once for each call.
    pub fn callees(&self, place: Place) -> impl Iterator<Item = Place> {
        self.function(place).calls().filter_map(move |call| self.function_named(place.0, call.direct()?))
    }

    /// The bytes of the constant string that a value points to the start of.
    pub fn literal(&self, module: usize, value: &Value<'a>) -> Option<&'m [u8]> {
        match value.stripped() {
            Value::Computed(op) => match &**op {
                Op::Address { base, indices, .. } if indices.iter().all(|index| matches!(index, Value::Int(0))) => {
                    self.literal(module, base)
                }
                _ => None,
            },
            Value::Global(name) => {
                let Symbol::Global(place) = self.symbol(module, name)? else { return None };
                match self.global(place).initial.as_ref().filter(|_| self.global(place).read_only)? {
                    Value::Bytes(bytes) => Some(bytes),
                    value => matches!(value, Value::Int(0)).then_some(&[]),
                }
            }
            _ => None,
        }
    }

    pub fn function_named(&self, module: usize, name: &'a str) -> Option<Place> {
        self.symbol(module, name)?.function()
    }

    pub fn function(&self, (module, index): Place) -> &'m Function<'a> {
        &self.modules[module].functions[index]
    }

    pub fn global(&self, (module, index): Place) -> &'m Global<'a> {
        &self.modules[module].globals[index]
    }

    /// The functions that their names stand for, defined or not, in the order of the files.
    pub fn functions(&self) -> impl Iterator<Item = Place> {
        let all = self
            .modules
            .iter()
            .enumerate()
            .flat_map(|(m, module)| (0..module.functions.len()).map(move |index| (m, index)));
        all.filter(|&place| self.function_named(place.0, self.function(place).name) == Some(place))
    }

    pub fn defined(&self) -> impl Iterator<Item = Place> {
        self.functions().filter(|&place| !self.function(place).blocks.is_empty())
    }

    pub fn globals(&self) -> impl Iterator<Item = Place> {
        let all = self
            .modules
            .iter()
            .enumerate()
            .flat_map(|(m, module)| (0..module.globals.len()).map(move |index| (m, index)));
        all.filter(|&place| self.symbol(place.0, self.global(place).name) == Some(Symbol::Global(place)))
    }
}

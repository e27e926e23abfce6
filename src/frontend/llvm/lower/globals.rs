//! Global variables and their initial values.

use itertools::Itertools;

use super::{
    Lowerer,
    sources::base_name,
    values::{Evaluator, is_odd_width},
};
use crate::{
    frontend::llvm::{
        link::Place,
        parse::tokens::unescape_name,
        syntax::{Global, Linkage, Type, Value},
        unseen::Unseen,
    },
    program::{
        Expr, InitialValue,
        memory::{Extent, LITERALS, ObjectId, Reading, Storage},
    },
};

/// A longer array of bytes is data, and no table that steers the program.
const MAX_TABLE: usize = 1 << 14;

fn is_string_literal(global: &Global<'_>) -> bool {
    global.is_private && global.read_only && matches!(&global.ty, Type::Array(_, element) if **element == Type::Int(8))
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn add_globals(&mut self, unseen: &Unseen) {
        let linked = self.linked;
        let is_variable =
            |place: &Place| !linked.global(*place).name.starts_with("llvm.") && !unseen.bounds.contains(place);
        let places = linked.globals().filter(is_variable).collect_vec();
        let counts = places.iter().map(|&place| linked.global(place).name).counts();
        for &place in &places {
            let (global, module) = (linked.global(place), &linked.modules[place.0]);
            if is_string_literal(global) {
                self.globals.insert(place, LITERALS);
                continue;
            }
            let debug = &mut self.debug[place.0];
            let variable = debug.record(debug.record(global.debug).node("var"));
            let mut name = unescape_name(global.name);
            if counts[global.name] > 1 && global.linkage == Linkage::Internal {
                name =
                    format!("{}:{name}", base_name(if module.source.is_empty() { module.file } else { module.source }));
            }
            let (name, layout) = (self.sources.unique(name), debug.variable_layout(&variable, &global.ty));
            let storage =
                if global.read_only && global.initial.is_some() { Storage::ReadOnly } else { Storage::Static };
            let hidden = global.is_private || global.name.starts_with('.') || global.is_ifunc;
            let object = self.memory.add_object(&mut self.program, name, hidden, storage, layout);
            self.globals.insert(place, object);
            self.memory.thread_locals.extend(global.is_thread_local.then_some(object));
        }
        for place in places {
            let (global, object) = (linked.global(place), self.globals[&place]);
            match &global.initial {
                Some(_) if object == LITERALS || global.is_ifunc => {}
                Some(value) => {
                    let cells = self.memory.objects[object].cells.iter().map(|&cell| usize::from(cell));
                    for index in cells {
                        let cell = &mut self.program.variables.raw[index];
                        cell.initial = cell.integer.map_or(InitialValue::Unknown, |_| InitialValue::Number(0));
                    }
                    self.memory.contents.insert(object, Vec::new());
                    self.initialize(place, object, 0, &global.ty, value);
                }
                None => self.let_escape(object),
            }
        }
    }

    pub(super) fn let_escape(&mut self, object: ObjectId) {
        let address = self.address_of(object);
        self.memory.escaping.push(address);
    }

    /// Puts the parts of `value` that are not zero into the cells from `offset` on.
    fn initialize(&mut self, place: Place, object: ObjectId, offset: u64, ty: &Type<'a>, value: &Value<'a>) {
        let sizes = &self.debug[place.0].sizes;
        let size = sizes.stored(ty);
        let expr = match value {
            Value::Int(0) | Value::Undefined => return,
            Value::Aggregate(parts) => {
                let starts = (0..parts.len() as u64)
                    .map(|index| sizes.member(ty, index).map_or(0, |(start, _)| start))
                    .collect_vec();
                return parts
                    .iter()
                    .zip(starts)
                    .for_each(|(part, start)| self.initialize(place, object, offset + start, &part.ty, &part.value));
            }
            _ => Evaluator::constant(self, place.0, value, ty),
        };
        let parts = match value {
            Value::Bytes(bytes) if self.memory.reading == Reading::Likely && bytes.len() <= MAX_TABLE => {
                let set = (offset..).zip(bytes).filter(|it| *it.1 != 0);
                set.map(|(at, &byte)| (at, 1, self.add(Expr::Number((byte as i8).into())))).collect()
            }
            _ => vec![(offset, size, expr)],
        };
        self.memory.contents.entry(object).or_default().extend(parts);
        let layout = self.memory.objects[object].layout.clone();
        for covered in layout.covered(layout.position(offset), Extent::Bytes(size), Reading::Sound) {
            let id = self.memory.objects[object].cells[covered.cell];
            let is_exact =
                covered.whole && covered.size == size && !is_odd_width(ty) && layout.folds(covered.cell) == 0;
            let cell = &mut self.program.variables[id];
            cell.initial = match self.program.exprs[expr] {
                Expr::Number(number) if is_exact && cell.integer.is_some() => InitialValue::Number(number),
                Expr::Number(_) => InitialValue::Unknown,
                _ => {
                    self.memory.initial.push((id, expr));
                    InitialValue::Unknown
                }
            };
        }
    }
}

//! A function's entry node, which binds its parameters and declares its locals.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{body::Body, frame::Home, interface::Lanes, locals::Changes};
use crate::{
    frontend::llvm::syntax::{Cast, Instruction, Local, Op, Type},
    program::{
        Expr, NodeKind, Scope,
        memory::{Extent, Layout, Storage, Stored},
    },
};

impl<'a> Body<'_, '_, 'a> {
    /// Returns how many instructions it has taken.
    pub fn prologue(&mut self) -> usize {
        let (function, procedure) = (self.function, self.chain.procedure);
        let entry = self.lowerer.program.procedures[procedure].entry;
        self.name_entry();
        let mut slots = self.slots(Scope::Argument).into_iter();
        let mut copies = Vec::new();
        for (parameter, shape) in function.parameters.iter().zip(&self.interface.parameters) {
            let lanes: Lanes = shape
                .iter()
                .zip(&mut slots)
                .map(|(&lane, slot)| (lane, self.lowerer.add(Expr::Variable(slot))))
                .collect();
            let Some(local) = parameter.local else { continue };
            match (self.frame.variables.get(&local).map(|slot| slot.home), &parameter.by_value, &lanes[..]) {
                (Some(Home::Object(copy)), Some(ty), &[(_, original)]) => {
                    let pointer = self.lowerer.temporary(procedure);
                    self.assign(entry, pointer, original);
                    copies.push((copy, pointer, self.lowerer.debug[self.module].sizes.of(ty)));
                }
                _ => self.locals.defer_parameter(local, lanes),
            }
        }
        if let Some(slot) = slots.next() {
            let (layout, storage) = (Arc::new(Layout::bytes()), Storage::Stack(procedure));
            let object =
                self.lowerer.memory.add_object(&mut self.lowerer.program, "…".to_owned(), true, storage, layout);
            let (address, extras) = (self.lowerer.address_of(object), self.lowerer.add(Expr::Variable(slot)));
            self.store(entry, address, Extent::Object, Stored::Value(extras));
            self.varargs = Some(object);
        }

        let mut arriving: FxHashSet<Local> =
            function.parameters.iter().filter(|p| p.by_value.is_none()).filter_map(|p| p.local).collect();
        let mut taken = 0;
        for instruction in &function.blocks[0].instructions {
            if !self.belongs_to_prologue(instruction, &mut arriving) {
                break;
            }
            self.instruction((0, taken), instruction);
            taken += 1;
        }
        let saved = self.locals.save(self.lowerer, Changes::Slots);
        let node = &mut self.lowerer.program.nodes[entry];
        node.assignments.extend(saved);
        let bound: FxHashSet<_> = node.assignments.iter().map(|assignment| assignment.target).collect();
        let written = |object| {
            function.blocks[0].instructions[..taken].iter().any(|i| {
            matches!(&i.op, Op::Store { address, .. } if address.local().is_some_and(|l| self.frame.variables.get(&l).is_some_and(|s| s.home == Home::Object(object))))
        })
        };
        let is_fresh = |home: &Home| match *home {
            Home::Plain(variable) => !bound.contains(&variable),
            Home::Object(object) => {
                !self.is_hidden(*home) && !written(object) && copies.iter().all(|copy| copy.0 != object)
            }
        };
        let unbound = self
            .frame
            .variables
            .values()
            .filter(|slot| slot.parameter.is_none())
            .map(|slot| slot.home)
            .filter(is_fresh);
        unbound.unique().collect_vec().into_iter().for_each(|home| self.undefine(entry, home));

        self.in_prologue = false;
        for (copy, pointer, size) in copies {
            let node = self.node(NodeKind::Plain, Changes::Memory);
            let (to, from) = (self.lowerer.address_of(copy), self.lowerer.add(Expr::Variable(pointer)));
            self.store(node, to, Extent::Bytes(size), Stored::Copy(from));
        }
        taken
    }

    /// Clang starts by making room for variables and storing the parameters there. `arriving` are the values that are
    /// just a parameter.
    fn belongs_to_prologue(&self, instruction: &Instruction<'a>, arriving: &mut FxHashSet<Local>) -> bool {
        let is_fixed = |value: &crate::frontend::llvm::syntax::Value<'a>| {
            value.local().is_some_and(|local| self.locals.is_constant(self.lowerer, local))
        };
        let is_variable = |local: Option<Local>| local.is_some_and(|local| self.frame.variables.contains_key(&local));
        match &instruction.op {
            Op::Alloca(_, count) => count.is_none(),
            Op::Declare(local, _) => self.frame.variables.get(local).is_none_or(|slot| slot.parameter.is_some()),
            _ if instruction.location.is_some() => false,
            Op::Store { value, address, .. } => {
                let is_parameter = value.value.local().is_some_and(|local| arriving.contains(&local));
                // Without debug information, a constant stored here may be the source's own first statement.
                let is_main_result = value.value.local().is_none() && self.function.debug.is_some();
                (is_parameter || is_main_result) && (is_variable(address.local()) || is_fixed(address))
            }
            // A `_Bool` arrives as one bit.
            Op::Cast(Cast::Unsigned, Type::Int(8), operand)
                if operand.value.local().is_some_and(|local| arriving.contains(&local)) =>
            {
                instruction
                    .result
                    .is_some_and(|result| self.locals.is_used_once_here(result) && arriving.insert(result))
            }
            Op::Cast(Cast::Keep, _, operand) => is_fixed(&operand.value),
            Op::Address { base, indices, .. } => is_fixed(base) && indices.iter().all(|index| index.local().is_none()),
            _ => false,
        }
    }

    fn name_entry(&mut self) {
        let parameters =
            self.frame.variables.values().filter(|slot| slot.parameter.is_some()).sorted_by_key(|slot| slot.parameter);
        let parameters = parameters.map(|slot| self.first_cell(slot.home)).collect_vec();
        let program = &mut self.lowerer.program;
        let names = parameters
            .iter()
            .map(|&cell| program.short_name(cell).split(['.', '[']).next().unwrap_or_default())
            .join(", ");
        let procedure = &mut program.procedures[self.chain.procedure];
        procedure.parameters = parameters;
        let (entry, name) =
            (procedure.entry, (format!("{}.entry", procedure.name), format!("entry {}({names})", procedure.name)));
        if self.is_shown {
            self.lowerer.add_site(entry, self.latest, Some(name));
        }
    }
}

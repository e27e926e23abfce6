//! How values cross calls. A struct in registers is passed as several lanes, so that its fields stay apart.

use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::Lowerer;
use crate::{
    frontend::llvm::{
        link::Place,
        sizes::Sizes,
        syntax::{Function, Op, Type, Value},
    },
    program::{
        ExprId, Program, Scope, VarId,
        memory::{Extent, Reading, Signature},
    },
};

/// A value with more scalars than this is one lane.
const MAX_LANES: usize = 16;

/// Some bytes of a value.
#[derive(Clone, Copy, PartialEq)]
pub struct Lane {
    pub offset: u64,
    pub size: u64,
}

impl Lane {
    /// The size of a value whose type was not read.
    pub const UNKNOWN_SIZE: u64 = 1 << 20;
}

pub type Shape = SmallVec<[Lane; 1]>;

pub fn shape<'a>(sizes: &Sizes<'_, 'a>, ty: &Type<'a>) -> Shape {
    fn collect<'a>(
        sizes: &Sizes<'_, 'a>,
        ty: &Type<'a>,
        offset: u64,
        budget: &mut usize,
        lanes: &mut Shape,
    ) -> Option<()> {
        *budget = budget.checked_sub(1)?;
        let members = match sizes.resolve(ty) {
            Type::Void => 0,
            Type::Struct(fields, _) => fields.len() as u64,
            Type::Array(count, _) => *count,
            scalar => {
                lanes.push(Lane { offset, size: sizes.stored(scalar) });
                0
            }
        };
        (0..members).try_for_each(|index| {
            let (start, member) = sizes.member(ty, index)?;
            collect(sizes, member, offset + start, budget, lanes)
        })
    }
    let mut lanes = Shape::new();
    let fits = collect(sizes, ty, 0, &mut (2 * MAX_LANES), &mut lanes).is_some() && lanes.len() <= MAX_LANES;
    if fits { lanes } else { smallvec![Lane { offset: 0, size: sizes.of(ty) }] }
}

#[derive(Default)]
pub struct Interface {
    pub parameters: Vec<Shape>,
    pub result: Shape,
    pub variadic: bool,
}

impl Interface {
    pub fn signature(&self) -> Signature {
        let arguments = self.parameters.iter().flatten().map(|lane| lane.size).collect();
        Signature { arguments, results: self.result.iter().map(|lane| lane.size).collect(), variadic: self.variadic }
    }
}

/// The slots of one procedure, or of all that share theirs.
pub struct Slots {
    prefix: String,
    pub arguments: Vec<VarId>,
    pub varargs: Option<VarId>,
    pub results: Vec<VarId>,
}

impl Slots {
    pub fn new(prefix: String) -> Self {
        Self { prefix, arguments: Vec::new(), varargs: None, results: Vec::new() }
    }

    /// The slots for a signature: its arguments, then one for all extra arguments, then its results.
    pub fn fitting(&mut self, program: &mut Program, signature: &Signature) -> Vec<VarId> {
        let mut slot = |name: String, scope| program.add_hidden(format!("{}.<{name}>", self.prefix), scope);
        let mut grown = |slots: &mut Vec<VarId>, count: usize, noun: &str, scope| {
            slots.extend((slots.len()..count).map(|index| slot(format!("{noun} {}", index + 1), scope)));
            slots[..count].to_vec()
        };
        let arguments = grown(&mut self.arguments, signature.arguments.len(), "argument", Scope::Argument);
        let results = grown(&mut self.results, signature.results.len(), "result", Scope::Result);
        let varargs = signature
            .variadic
            .then(|| *self.varargs.get_or_insert_with(|| slot("varargs".to_owned(), Scope::Argument)));
        arguments.into_iter().chain(varargs).chain(results).collect()
    }
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn interface(&mut self, place: Place) -> Rc<Interface> {
        if let Some(known) = self.interfaces.get(&place) {
            return known.clone();
        }
        let function = self.linked.function(place);
        let returned = function
            .instructions()
            .find_map(|i| if let Op::Return(Some(value)) = &i.op { value.value.local() } else { None });
        let loaded_from = function.instructions().find_map(|instruction| match &instruction.op {
            Op::Load { address, .. } if returned.is_some() && instruction.result == returned => Some(address),
            _ => None,
        });
        let mut parameters = Vec::new();
        for parameter in &function.parameters {
            let stored_at =
                function.blocks.iter().take(1).flat_map(|block| &block.instructions).find_map(|i| match &i.op {
                    Op::Store { value, address, .. }
                        if parameter.local.is_some() && value.value.local() == parameter.local =>
                    {
                        Some(address)
                    }
                    _ => None,
                });
            parameters.push(self.lanes(place, function, &parameter.ty, stored_at));
        }
        let result = self.lanes(place, function, &function.result, loaded_from);
        let interface = Rc::new(Interface { parameters, result, variadic: function.variadic });
        self.interfaces.insert(place, interface.clone());
        interface
    }

    /// Clang packs a struct's small fields into one integer, which it moves to or from the struct as a whole. Where
    /// every caller is known, that integer gets a lane for each field.
    fn lanes(&mut self, place: Place, function: &Function<'a>, ty: &Type<'a>, home: Option<&Value<'a>>) -> Shape {
        let debug = &mut self.debug[place.0];
        let plain = shape(&debug.sizes, ty);
        let (Some(home), false) = (home, self.linked.address_taken.contains(&place)) else { return plain };
        let Some((offset, stored)) =
            stack_place(function, &debug.sizes, home, 0).filter(|(_, ty)| matches!(ty, Type::Named(_)))
        else {
            return plain;
        };
        let layout = debug.layout(stored, 0);
        let split = |lane: Lane| -> Shape {
            let start = offset + lane.offset;
            let covered = layout.covered(layout.position(start), Extent::Bytes(lane.size), Reading::Sound);
            match covered.len() > 1 && covered.iter().all(|cell| cell.whole && !cell.repeated) {
                true => covered
                    .iter()
                    .map(|cell| Lane { offset: lane.offset + cell.offset as u64, size: cell.size })
                    .collect(),
                false => smallvec![lane],
            }
        };
        plain.into_iter().flat_map(split).collect()
    }
}

/// The offset and type of the `alloca` that an address is a constant way into.
fn stack_place<'f, 'a>(
    function: &'f Function<'a>,
    sizes: &Sizes<'_, 'a>,
    address: &Value<'a>,
    depth: usize,
) -> Option<(u64, &'f Type<'a>)> {
    let local = address.local().filter(|_| depth < 4)?;
    match &function.instructions().find(|instruction| instruction.result == Some(local))?.op {
        Op::Alloca(ty, None) => Some((0, ty)),
        Op::Cast(_, Type::Pointer, operand) => stack_place(function, sizes, &operand.value, depth + 1),
        Op::Address { ty, base, indices } => {
            let [Value::Int(0), Value::Int(field)] = indices[..] else { return None };
            let (offset, stored) = stack_place(function, sizes, base, depth + 1)?;
            Some((offset + sizes.member(ty, u64::try_from(field).ok()?)?.0, stored))
        }
        _ => None,
    }
}

/// A value, lane by lane.
pub type Lanes = SmallVec<[(Lane, ExprId); 1]>;

//! The sizes and offsets of LLVM types, by the module's data layout.

use std::{cell::RefCell, rc::Rc};

use rustc_hash::FxHashMap;

use super::syntax::{Module, Type};

/// No size is larger, so that sums of a few cannot overflow.
pub const MAX_SIZE: u64 = 1 << 48;
/// How deep types may contain one another.
pub const MAX_TYPE_DEPTH: usize = 100;

#[derive(Default)]
pub struct Extents {
    pub size: u64,
    align: u64,
    /// A struct's fields.
    pub offsets: Vec<u64>,
}

pub struct Sizes<'m, 'a> {
    module: &'m Module<'a>,
    pub pointer: u64,
    /// Alignments in bytes, by the data layout's key: `i64`, `f80`.
    alignments: FxHashMap<String, u64>,
    named: RefCell<FxHashMap<&'a str, Rc<Extents>>>,
}

impl<'m, 'a> Sizes<'m, 'a> {
    pub fn new(module: &'m Module<'a>) -> Self {
        let mut sizes = Self { module, pointer: 8, alignments: FxHashMap::default(), named: RefCell::default() };
        // LLVM's default, which 32-bit x86 relies on. A file with no layout at all is taken to be for a 64-bit target.
        sizes.alignments.extend((!module.data_layout.is_empty()).then(|| ("i64".to_owned(), 4)));
        for specification in module.data_layout.split('-') {
            let mut parts = specification.split(':');
            let (key, bits) =
                (parts.next().unwrap_or_default(), parts.next().and_then(|bits| bits.parse::<u16>().ok()));
            match (key, bits.map(|bits| u64::from(bits / 8).max(1))) {
                ("p" | "p0", Some(bytes)) => sizes.pointer = bytes.min(8),
                (_, Some(bytes)) => _ = sizes.alignments.insert(key.to_owned(), bytes),
                _ => {}
            }
        }
        sizes
    }

    /// What a named type stands for.
    pub fn resolve<'t>(&self, ty: &'t Type<'a>) -> &'t Type<'a>
    where
        'm: 't,
    {
        if let Type::Named(name) = ty { self.module.types.get(name).unwrap_or(&Type::Void) } else { ty }
    }

    /// The bytes that a load or store of the type touches.
    pub fn stored(&self, ty: &Type<'a>) -> u64 {
        match ty {
            Type::Int(bits) | Type::Float(bits) => u64::from(bits.div_ceil(8)),
            _ => self.of(ty),
        }
    }

    /// The distance between two array elements of the type.
    pub fn of(&self, ty: &Type<'a>) -> u64 {
        match ty {
            Type::Pointer => self.pointer,
            Type::Int(bits @ (8 | 16 | 32 | 64)) => u64::from(bits / 8),
            _ => self.extents(ty).size,
        }
    }

    pub fn extents(&self, ty: &Type<'a>) -> Rc<Extents> {
        self.measure(ty, 0)
    }

    fn measure(&self, ty: &Type<'a>, depth: usize) -> Rc<Extents> {
        let plain = |size: u64, align: u64| Extents {
            size: size.min(MAX_SIZE).next_multiple_of(align),
            align,
            offsets: Vec::new(),
        };
        Rc::new(match ty {
            Type::Named(name) if depth < MAX_TYPE_DEPTH => {
                if let Some(known) = self.named.borrow().get(name) {
                    return known.clone();
                }
                let measured = self.measure(self.resolve(ty), depth + 1);
                self.named.borrow_mut().insert(name, measured.clone());
                return measured;
            }
            Type::Named(_) | Type::Void | Type::Function { .. } => plain(0, 1),
            Type::Pointer => plain(self.pointer, self.pointer),
            Type::Int(bits) => {
                let widths = [bits.next_power_of_two().min(128), (*bits).next_power_of_two().min(64)];
                let stated = widths.into_iter().find_map(|bits| self.alignments.get(&format!("i{bits}")));
                plain(self.stored(ty), stated.copied().unwrap_or(self.stored(ty).next_power_of_two().min(8)))
            }
            Type::Float(bits) => plain(
                self.stored(ty),
                self.alignments.get(&format!("f{bits}")).copied().unwrap_or(self.stored(ty).next_power_of_two()),
            ),
            Type::Array(count, element) => {
                let element = self.measure(element, depth + 1);
                plain(element.size.saturating_mul(*count), element.align)
            }
            Type::Vector(count, element) => {
                let size = self.measure(element, depth + 1).size.saturating_mul(*count).min(MAX_SIZE);
                plain(size, size.next_power_of_two())
            }
            Type::Struct(fields, packed) => {
                let (mut end, mut align, mut offsets) = (0_u64, 1, Vec::new());
                for field in fields.iter().map(|field| self.measure(field, depth + 1)) {
                    let own = if *packed { 1 } else { field.align };
                    offsets.push(end.next_multiple_of(own));
                    (end, align) = ((end.next_multiple_of(own) + field.size).min(MAX_SIZE), align.max(own));
                }
                Extents { offsets, ..plain(end, align) }
            }
        })
    }

    /// The offset and type of one member of an aggregate.
    pub fn member<'t>(&self, ty: &'t Type<'a>, index: u64) -> Option<(u64, &'t Type<'a>)>
    where
        'm: 't,
    {
        match self.resolve(ty) {
            Type::Struct(fields, _) => Some((*self.extents(ty).offsets.get(index as usize)?, &fields[index as usize])),
            Type::Array(_, element) | Type::Vector(_, element) => {
                Some((self.of(element).saturating_mul(index).min(MAX_SIZE), element))
            }
            _ => None,
        }
    }
}

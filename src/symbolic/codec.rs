//! Writes summaries and faults as text, and reads them in a later run. Ids change from run to run, so each is written as the
//! name of what it stands for. That takes a context, which serde does not pass.

use std::{num::NonZeroI32, sync::Arc};

use rustc_hash::FxHashMap;
use smallvec::{Array, SmallVec};

use super::{
    fields::{FieldId, FieldSet},
    names::{Ids, Names},
    protocol::{Ban, Label},
    story::{Leg, Trail},
};
use crate::program::{Arithmetic, BinaryOp, ExprId, Integer, NodeId, ProcId, Signedness, VarId, memory::Extent};

/// A number is written in base 32, the lowest digit first. Its last digit is from a range of its own.
const BASE: u8 = 32;
const DIGITS: u8 = b'0';
const LAST_DIGITS: u8 = DIGITS + BASE;

pub struct Writer<'a> {
    pub names: &'a Names<'a>,
    text: String,
    trails: FxHashMap<*const Leg, usize>,
}

pub struct Reader<'a> {
    pub ids: &'a Ids,
    text: std::str::Bytes<'a>,
    trails: Vec<Trail>,
}

pub trait Codec: Sized {
    fn write(&self, to: &mut Writer<'_>);
    fn read(from: &mut Reader<'_>) -> Option<Self>;
}

pub fn encode(names: &Names<'_>, value: &impl Codec) -> String {
    let mut writer = Writer { names, text: String::new(), trails: FxHashMap::default() };
    value.write(&mut writer);
    writer.text
}

/// `None` if the text is damaged, or names what the program does not have.
pub fn decode<T: Codec>(ids: &Ids, text: &str) -> Option<T> {
    T::read(&mut Reader { ids, text: text.bytes(), trails: Vec::new() })
}

/// Implements `Codec` field by field. A struct's fields after `;` are not kept, and are read as their defaults.
macro_rules! codec {
    ($name:ident { $($field:ident),* $(,)? $(; $($skipped:ident),*)? }) => {
        impl $crate::symbolic::codec::Codec for $name {
            fn write(&self, to: &mut $crate::symbolic::codec::Writer<'_>) {
                $($crate::symbolic::codec::Codec::write(&self.$field, to);)*
            }

            fn read(from: &mut $crate::symbolic::codec::Reader<'_>) -> Option<Self> {
                Some(Self { $($field: $crate::symbolic::codec::Codec::read(from)?,)* $($($skipped: Default::default(),)*)? })
            }
        }
    };
    ($name:ident ( $($part:ident),* )) => {
        impl $crate::symbolic::codec::Codec for $name {
            fn write(&self, to: &mut $crate::symbolic::codec::Writer<'_>) {
                let Self($($part),*) = self;
                $($crate::symbolic::codec::Codec::write($part, to);)*
            }

            fn read(from: &mut $crate::symbolic::codec::Reader<'_>) -> Option<Self> {
                $(let $part = $crate::symbolic::codec::Codec::read(from)?;)*
                Some(Self($($part),*))
            }
        }
    };
    (enum $name:ident { $($variant:ident $(( $($part:ident),* ))? $({ $($field:ident),* $(,)? })?),* $(,)? }) => {
        const _: () = {
            use $crate::symbolic::codec::{Codec, Reader, Writer};
            enum Number { $($variant),* }
            impl Codec for $name {
                fn write(&self, to: &mut Writer<'_>) {
                    match self {$(
                        Self::$variant $(($($part),*))? $({ $($field),* })? => {
                            (Number::$variant as u64).write(to);
                            $($($part.write(to);)*)? $($($field.write(to);)*)?
                        }
                    )*}
                }

                fn read(from: &mut Reader<'_>) -> Option<Self> {
                    let number = u64::read(from)?;
                    $(if number == Number::$variant as u64 {
                        $($(let $part = Codec::read(from)?;)*)? $($(let $field = Codec::read(from)?;)*)?
                        return Some(Self::$variant $(($($part),*))? $({ $($field),* })?);
                    })*
                    None
                }
            }
        };
    };
}
pub(super) use codec;

/// Implements `Codec` by way of another type.
macro_rules! by_way_of {
    ($($name:ty as $other:ty: |$own:ident, $to:pat_param| $write:expr, |$value:ident, $from:pat_param| $read:expr;)*) => {$(
        impl Codec for $name {
            fn write(&self, to: &mut Writer<'_>) {
                let ($own, $to) = (self, to.names);
                <$other>::write(&$write, to);
            }

            fn read(from: &mut Reader<'_>) -> Option<Self> {
                let ($value, $from) = (<$other>::read(from)?, from.ids);
                $read
            }
        }
    )*};
}

by_way_of! {
    bool as u64: |it, _| u64::from(*it), |it, _| Some(it != 0);
    u8 as u64: |it, _| u64::from(*it), |it, _| it.try_into().ok();
    u32 as u64: |it, _| u64::from(*it), |it, _| it.try_into().ok();
    usize as u64: |it, _| *it as u64, |it, _| it.try_into().ok();
    i64 as u64: |it, _| (it << 1 ^ it >> 63) as u64, |it, _| Some((it >> 1) as i64 ^ -((it & 1) as i64));
    NonZeroI32 as i64: |it, _| it.get().into(), |it, _| Self::new(it.try_into().ok()?);
    NodeId as u64: |it, names| names.nodes[*it], |it, ids| ids.nodes.get(&it).copied();
    ProcId as u64: |it, names| names.procedures[*it], |it, ids| ids.procedures.get(&it).copied();
    VarId as u64: |it, names| names.variables[*it], |it, ids| ids.variables.get(&it).copied();
    ExprId as u64: |it, names| names.exprs[*it], |it, ids| ids.exprs.get(&it).copied();
    FieldId as u64: |it, names| names.fields[it.0], |it, ids| ids.fields.get(&it).copied();
    Ban as u64: |it, _| Names::ban(it), |it, ids| ids.bans.get(&it).copied();
    FieldSet as Vec<FieldId>: |it, names| names.sorted(it), |it, _| Some(it.into_iter().collect());
}

codec!(Label(number));
codec!(Arithmetic { bits, signedness });
codec!(Integer { bits, signed });
codec!(
    enum Signedness {
        Wrapping,
        Checked,
        Unbounded,
        Unsigned,
    }
);
codec!(
    enum Extent {
        Bytes(size),
        String,
        Rest,
        Object,
    }
);
codec!(
    enum BinaryOp {
        Add,
        Subtract,
        Multiply,
        Divide,
        Remainder,
        Less,
        LessOrEqual,
        Greater,
        GreaterOrEqual,
        Equal,
        NotEqual,
        And,
        Or,
        BitAnd,
        BitOr,
        BitXor,
        ShiftLeft,
        ShiftRight,
    }
);

impl Codec for u64 {
    fn write(&self, to: &mut Writer<'_>) {
        let (mut rest, base) = (*self, u64::from(BASE));
        while rest >= base {
            to.text.push((DIGITS + (rest % base) as u8).into());
            rest /= base;
        }
        to.text.push((LAST_DIGITS + rest as u8).into());
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        let mut number = 0;
        for (byte, place) in from.text.by_ref().zip((0..Self::BITS).step_by(BASE.ilog2() as usize)) {
            number |= Self::from(byte.checked_sub(DIGITS)? % BASE) << place;
            if byte >= LAST_DIGITS {
                return Some(number);
            }
        }
        None
    }
}

pub fn write_all<'a, T: Codec + 'a>(all: impl ExactSizeIterator<Item = &'a T>, to: &mut Writer<'_>) {
    all.len().write(to);
    all.for_each(|it| it.write(to));
}

fn read_all<T: Codec, All: FromIterator<T>>(from: &mut Reader<'_>) -> Option<All> {
    (0..usize::read(from)?).map(|_| T::read(from)).collect()
}

impl<T: Codec> Codec for Vec<T> {
    fn write(&self, to: &mut Writer<'_>) {
        write_all(self.iter(), to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        read_all(from)
    }
}

impl<A: Array<Item: Codec>> Codec for SmallVec<A> {
    fn write(&self, to: &mut Writer<'_>) {
        write_all(self.iter(), to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        read_all(from)
    }
}

impl<T: Codec> Codec for Option<T> {
    fn write(&self, to: &mut Writer<'_>) {
        write_all(self.iter(), to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(if bool::read(from)? { Some(T::read(from)?) } else { None })
    }
}

impl<A: Codec, B: Codec> Codec for (A, B) {
    fn write(&self, to: &mut Writer<'_>) {
        self.0.write(to);
        self.1.write(to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some((A::read(from)?, B::read(from)?))
    }
}

impl<A: Codec, B: Codec, C: Codec> Codec for (A, B, C) {
    fn write(&self, to: &mut Writer<'_>) {
        self.0.write(to);
        self.1.write(to);
        self.2.write(to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some((A::read(from)?, B::read(from)?, C::read(from)?))
    }
}

/// Many demands share a trail, so each is written once.
impl Codec for Arc<[Leg]> {
    fn write(&self, to: &mut Writer<'_>) {
        let known = to.trails.get(&self.as_ptr()).copied();
        known.write(to);
        if known.is_none() {
            write_all(self.iter(), to);
            to.trails.insert(self.as_ptr(), to.trails.len());
        }
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        if let Some(known) = Option::<usize>::read(from)? {
            return from.trails.get(known).cloned();
        }
        let trail: Self = read_all(from)?;
        from.trails.push(trail.clone());
        Some(trail)
    }
}

// A value of any column, and the facts of a file's own kinds, which are made of such values.
// The helpers built for users' rule files include this text, so it uses only `std`.

use std::{
    collections::HashSet,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{LazyLock, Mutex, PoisonError},
};

use super::runtime::{Fact, QuickHash, Row, Text, intern};
use crate::program::{ExprId, NodeId, ProcId, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Field {
    Node(NodeId),
    Var(VarId),
    Expr(ExprId),
    Proc(ProcId),
    Fact(Fact),
    Number(i64),
    Truth(bool),
    Text(Text),
    /// The hash of a value of some other Rust type.
    Other(i64),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OwnFact {
    pub kind: Text,
    /// How it prints, with `{0}` for the first part.
    pub form: Text,
    pub parts: Vec<Field>,
}

/// It lives as long as the process, as crepe's tuples need. Equal facts are stored once.
pub fn own_fact(kind: Text, form: Text, parts: Vec<Field>) -> Fact {
    static INTERNED: LazyLock<Mutex<HashSet<&OwnFact, QuickHash>>> = LazyLock::new(Mutex::default);
    let (mut interned, fact) = (INTERNED.lock().unwrap_or_else(PoisonError::into_inner), OwnFact { kind, form, parts });
    Fact::Own(interned.get(&fact).copied().unwrap_or_else(|| {
        let fact: &OwnFact = Box::leak(Box::new(fact));
        interned.insert(fact);
        fact
    }))
}

#[allow(dead_code, reason = "generated code uses it")]
pub fn own_parts(fact: Fact, kind: Text) -> Option<&'static [Field]> {
    if let Fact::Own(own) = fact { (own.kind == kind).then_some(&own.parts) } else { None }
}

impl Row for Field {
    fn put(self, words: &mut Vec<u32>) {
        match self {
            Self::Node(node) => (0_u32, node).put(words),
            Self::Var(x) => (1_u32, x).put(words),
            Self::Expr(e) => (2_u32, e).put(words),
            Self::Proc(procedure) => (3_u32, procedure).put(words),
            Self::Fact(fact) => (4_u32, fact).put(words),
            Self::Number(number) => (5_u32, number).put(words),
            Self::Truth(truth) => (6_u32, truth).put(words),
            Self::Text(text) => (7_u32, text).put(words),
            Self::Other(hash) => (8_u32, hash).put(words),
        }
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        Some(match u32::take(words)? {
            0 => Self::Node(Row::take(words)?),
            1 => Self::Var(Row::take(words)?),
            2 => Self::Expr(Row::take(words)?),
            3 => Self::Proc(Row::take(words)?),
            4 => Self::Fact(Row::take(words)?),
            5 => Self::Number(Row::take(words)?),
            6 => Self::Truth(Row::take(words)?),
            7 => Self::Text(Row::take(words)?),
            _ => Self::Other(Row::take(words)?),
        })
    }
}

/// `(&&&Any(&value)).field()` makes a field of a value of any type. Rust takes the method that needs the fewest
/// dereferences, so the first of the three traits below that fits the type is the one that counts.
pub struct Any<'a, T>(pub &'a T);

pub trait AsField {
    fn field(&self) -> Field;
}

pub trait AsHash {
    fn field(&self) -> Field;
}

#[allow(dead_code, reason = "generated code uses it")]
pub trait AsNothing {
    fn field(&self) -> Field {
        Field::Other(0)
    }
}

impl<T: Copy + Into<Field>> AsField for &&Any<'_, T> {
    fn field(&self) -> Field {
        (*self.0).into()
    }
}

impl<T: Hash> AsHash for &Any<'_, T> {
    fn field(&self) -> Field {
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        Field::Other(hasher.finish() as i64)
    }
}

impl<T> AsNothing for Any<'_, T> {}

macro_rules! fields {
    ($($($type:ty),* => $make:expr;)*) => {$($(
        impl From<$type> for Field {
            fn from(value: $type) -> Self {
                let make: fn($type) -> Self = $make;
                make(value)
            }
        }
    )*)*};
}

fields! {
    NodeId => Field::Node;
    VarId => Field::Var;
    ExprId => Field::Expr;
    ProcId => Field::Proc;
    Fact => Field::Fact;
    bool => Field::Truth;
    i64 => Field::Number;
    i8, i16, i32, isize, u8, u16, u32, u64, usize => |number| Field::Number(number as i64);
    &str => |text| Field::Text(intern(text));
}

// What the code made from a rule file runs on: the types of its columns, and tables to pass rows in and out.
// The helpers built for users' rule files include this text, so it uses only `std`.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{BuildHasherDefault, Hasher},
    io::{self, Read, Write},
    sync::{Mutex, PoisonError},
};

pub use self::{Confluence::*, Direction::*, Fact::*};
use super::field::{self, OwnFact};
use crate::program::{ExprId, NodeId, ProcId, VarId};

pub type Node = NodeId;
pub type Var = VarId;
pub type Expr = ExprId;
pub type Proc = ProcId;
pub type Text = &'static str;

/// Something that can hold at a point. It is *about* the variables in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fact {
    /// `x`
    Var(VarId),
    /// `a+b`
    Expr(ExprId),
    /// `x@3`
    Def(VarId, NodeId),
    /// `x@?`
    Initial(VarId),
    /// `x=5`
    Value(VarId, i64),
    /// `f=&p`
    Target(VarId, ProcId),
    /// `(x,y)`
    Pair(VarId, VarId),
    /// `open(x)`
    Tag(Text, VarId),
    /// `@3`
    At(NodeId),
    /// `locked`
    Flag(Text),
    /// One of a kind that a file declares.
    Own(&'static OwnFact),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Forward,
    Backward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Confluence {
    May,
    Must,
}

/// Text that lives as long as the process, as crepe's tuples need. Equal text is stored once.
pub fn intern(text: &str) -> Text {
    static INTERNED: Mutex<BTreeSet<Text>> = Mutex::new(BTreeSet::new());
    let mut interned = INTERNED.lock().unwrap_or_else(PoisonError::into_inner);
    interned.get(text).copied().unwrap_or_else(|| {
        let text: Text = String::leak(text.to_owned());
        interned.insert(text);
        text
    })
}

/// A column or a whole row, as 32-bit words.
pub trait Row: Sized {
    fn put(self, words: &mut Vec<u32>);
    fn take(words: &mut &[u32]) -> Option<Self>;
}

impl Row for u32 {
    fn put(self, words: &mut Vec<u32>) {
        words.push(self);
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        words.split_off_first().copied()
    }
}

/// Implements `Row` by way of a type that already has it.
macro_rules! row_as {
    ($($type:ty as $stored:ty: $put:expr, $take:expr;)*) => {$(
        impl Row for $type {
            fn put(self, words: &mut Vec<u32>) {
                let put: fn(Self) -> $stored = $put;
                put(self).put(words);
            }

            fn take(words: &mut &[u32]) -> Option<Self> {
                <$stored>::take(words).map($take)
            }
        }
    )*};
}

row_as! {
    NodeId as u32: |id| id.0, NodeId;
    VarId as u32: |id| id.0, VarId;
    ExprId as u32: |id| id.0, ExprId;
    ProcId as u32: |id| id.0, ProcId;
    bool as u32: u32::from, |word| word != 0;
    () as u32: |()| 0, drop;
    i64 as (u32, u32): |n| (n as u32, (n >> 32) as u32), |(low, high)| i64::from(high) << 32 | i64::from(low);
    Direction as u32: |direction| direction as u32, |word| if word == 0 { Forward } else { Backward };
    Confluence as u32: |confluence| confluence as u32, |word| if word == 0 { May } else { Must };
}

macro_rules! row_of {
    ($(($($column:ident $index:tt),*))*) => {$(
        impl<$($column: Row),*> Row for ($($column,)*) {
            fn put(self, words: &mut Vec<u32>) {
                $(self.$index.put(words);)*
            }

            fn take(words: &mut &[u32]) -> Option<Self> {
                Some(($($column::take(words)?,)*))
            }
        }
    )*};
}

row_of! { (A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) }

impl<T: Row> Row for Vec<T> {
    fn put(self, words: &mut Vec<u32>) {
        words.push(self.len() as u32);
        self.into_iter().for_each(|item| item.put(words));
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        (0..u32::take(words)?).map(|_| T::take(words)).collect()
    }
}

impl<T: Row> Row for Option<T> {
    fn put(self, words: &mut Vec<u32>) {
        Vec::from_iter(self).put(words);
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        Vec::take(words).map(|mut items| items.pop())
    }
}

impl Row for Text {
    fn put(self, words: &mut Vec<u32>) {
        words.push(self.chars().count() as u32);
        words.extend(self.chars().map(u32::from));
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        let length = u32::take(words)? as usize;
        let text: Option<String> = words.split_off(..length)?.iter().copied().map(char::from_u32).collect();
        text.as_deref().map(intern)
    }
}

impl Row for Fact {
    fn put(self, words: &mut Vec<u32>) {
        match self {
            Self::Var(x) => (0_u32, x).put(words),
            Self::Expr(e) => (1_u32, e).put(words),
            Self::Def(x, n) => (2_u32, x, n).put(words),
            Self::Initial(x) => (3_u32, x).put(words),
            Self::Value(x, c) => (4_u32, x, c).put(words),
            Self::Target(x, p) => (5_u32, x, p).put(words),
            Self::Pair(x, y) => (6_u32, x, y).put(words),
            Self::Tag(tag, x) => (7_u32, tag, x).put(words),
            Self::At(n) => (8_u32, n).put(words),
            Self::Flag(flag) => (9_u32, flag).put(words),
            Self::Own(own) => (10_u32, own.kind, own.form, own.parts.clone()).put(words),
        }
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        Some(match u32::take(words)? {
            0 => Self::Var(Row::take(words)?),
            1 => Self::Expr(Row::take(words)?),
            2 => Self::Def(Row::take(words)?, Row::take(words)?),
            3 => Self::Initial(Row::take(words)?),
            4 => Self::Value(Row::take(words)?, Row::take(words)?),
            5 => Self::Target(Row::take(words)?, Row::take(words)?),
            6 => Self::Pair(Row::take(words)?, Row::take(words)?),
            7 => Self::Tag(Row::take(words)?, Row::take(words)?),
            8 => Self::At(Row::take(words)?),
            9 => Self::Flag(Row::take(words)?),
            _ => field::own_fact(Row::take(words)?, Row::take(words)?, Row::take(words)?),
        })
    }
}

/// Relations by name.
#[derive(Clone, Default)]
pub struct Database(BTreeMap<Text, Vec<u32>>);

impl Database {
    pub fn extend<R: Row>(&mut self, relation: Text, rows: impl IntoIterator<Item = R>) {
        let words = self.0.entry(relation).or_default();
        rows.into_iter().for_each(|row| row.put(words));
    }

    /// As `extend`. It is not generic, so a helper need not compile it.
    #[allow(dead_code, reason = "generated code uses it")]
    pub fn add_flags(&mut self, relation: Text, flags: &[bool]) {
        self.extend(relation, flags.iter().copied());
    }

    /// With the relations of another too.
    #[allow(dead_code, reason = "generated code uses it")]
    pub fn with(mut self, other: &Self) -> Self {
        self.0.extend(other.0.clone());
        self
    }

    pub fn rows<R: Row>(&self, relation: &str) -> impl Iterator<Item = R> + use<'_, R> {
        let mut words = self.0.get(relation).map_or(&[][..], Vec::as_slice);
        std::iter::from_fn(move || R::take(&mut words))
    }

    /// Sends the database to a helper process, or back from one.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut words = vec![self.0.len() as u32];
        for (&name, rows) in &self.0 {
            (name, rows.len() as i64).put(&mut words);
            words.extend(rows);
        }
        let header = [MARK.to_le_bytes(), (words.len() as u64).to_le_bytes()].concat();
        out.write_all(&header.into_iter().chain(words.into_iter().flat_map(u32::to_le_bytes)).collect::<Vec<u8>>())?;
        out.flush()
    }

    /// Fails with `InvalidData` if what comes is something else.
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut number = || {
            let mut bytes = [0; 8];
            from.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
        };
        let length = if number()? == MARK { number()? } else { return Err(io::ErrorKind::InvalidData.into()) };
        let mut bytes = vec![0; 4 * length as usize];
        from.read_exact(&mut bytes)?;
        let words: Vec<u32> = bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        let words = &mut words.as_slice();
        let count = u32::take(words).unwrap_or(0);
        let mut relation = |_| {
            let (name, length) = <(Text, i64)>::take(words)?;
            Some((name, words.split_off(..length as usize)?.to_vec()))
        };
        (0..count).map(&mut relation).collect::<Option<_>>().map(Self).ok_or(io::ErrorKind::InvalidData.into())
    }

    pub fn size(&self) -> usize {
        self.0.values().map(|words| 4 * words.len()).sum()
    }

    /// A database of one relation.
    pub fn of<R: Row>(relation: Text, rows: impl IntoIterator<Item = R>) -> Self {
        let mut database = Self::default();
        database.extend(relation, rows);
        database
    }
}

/// Begins each database that is sent, so that a rule's own printing is not taken for one.
const MARK: u64 = 0xFF00_1DFA_DA7A_1060;

/// A multiplicative hash, since crepe's default is slow and differs from run to run.
pub type QuickHash = BuildHasherDefault<Multiplier>;

#[derive(Default)]
pub struct Multiplier(u64);

impl Hasher for Multiplier {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = self.0.wrapping_add(word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    #[inline]
    fn finish(&self) -> u64 {
        // The top bits of a product are the well-mixed ones, and hash tables index by the bottom ones.
        self.0.rotate_left(26)
    }
}

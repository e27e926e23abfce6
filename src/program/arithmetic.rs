//! Integer arithmetic. A value of any width is held sign-extended in an `i64`; one bit is held as 0 or 1.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signedness {
    /// Signed, and overflow wraps.
    Wrapping,
    /// Signed, and overflow gives no value, as in C.
    Checked,
    /// Signed, and as large as need be. What does not fit 64 bits is not known.
    Unbounded,
    Unsigned,
}

/// How an operator reads its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Arithmetic {
    pub bits: u8,
    pub signedness: Signedness,
}

/// An integer type of at most 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub bits: u8,
    pub signed: bool,
}

impl Integer {
    pub const TOY: Self = Self { bits: 64, signed: true };

    /// The number that a held value stands for in this type.
    pub fn read(self, held: i64) -> i128 {
        if self.signed { held.into() } else { i128::from(held) & ((1 << self.bits) - 1) }
    }

    /// A held value of this type, converted to a type of `bits`.
    pub fn convert(self, held: i64, bits: u8) -> i64 {
        Self::hold(self.read(held), bits)
    }

    /// How `number` is held once cut to `bits`.
    pub fn hold(number: i128, bits: u8) -> i64 {
        let spare = 64 - u32::from(bits);
        if bits == 1 { number as i64 & 1 } else { (number as i64) << spare >> spare }
    }
}

impl Signedness {
    pub fn wraps(self) -> bool {
        matches!(self, Self::Wrapping | Self::Unsigned)
    }
}

impl Arithmetic {
    pub const TOY: Self = Self { bits: 64, signedness: Signedness::Wrapping };
}

impl UnaryOp {
    pub fn apply(self, operand: i64) -> i64 {
        match self {
            Self::Negate => operand.wrapping_neg(),
            Self::Not => (operand == 0).into(),
        }
    }
}

impl BinaryOp {
    pub const ALL: [Self; 18] = {
        use BinaryOp::*;
        [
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
        ]
    };

    /// `None` where the result is undefined: division by zero, signed overflow, too long a shift.
    pub fn apply(self, arithmetic: Arithmetic, left: i64, right: i64) -> Option<i64> {
        let Arithmetic { bits, signedness } = arithmetic;
        let kind = Integer { bits, signed: signedness != Signedness::Unsigned };
        let (a, b) = (kind.read(left), kind.read(right));
        let shift = || (0..i128::from(bits)).contains(&b).then_some(b as u32);
        let fitted = |exact: i128| {
            let held = Integer::hold(exact, bits);
            (signedness.wraps() || i128::from(held) == exact).then_some(held)
        };
        match self {
            Self::Add => fitted(a + b),
            Self::Subtract => fitted(a - b),
            Self::Multiply => fitted(a.wrapping_mul(b)),
            Self::Divide => fitted(a.checked_div(b)?),
            Self::Remainder => fitted(a.checked_div(b)?).and(fitted(a % b)),
            Self::BitAnd => fitted(a & b),
            Self::BitOr => fitted(a | b),
            Self::BitXor => fitted(a ^ b),
            Self::ShiftLeft => fitted(a << shift()?),
            Self::ShiftRight => fitted(a >> shift()?),
            Self::Less => Some((a < b).into()),
            Self::LessOrEqual => Some((a <= b).into()),
            Self::Greater => Some((a > b).into()),
            Self::GreaterOrEqual => Some((a >= b).into()),
            Self::Equal => Some((a == b).into()),
            Self::NotEqual => Some((a != b).into()),
            Self::And => Some((a != 0 && b != 0).into()),
            Self::Or => Some((a != 0 || b != 0).into()),
        }
    }

    /// Whether an expression with this on top can be available or very busy.
    pub fn is_arithmetic(self) -> bool {
        matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide | Self::Remainder)
    }

    /// Whether the result is always 0 or 1.
    pub fn gives_truth(self) -> bool {
        use BinaryOp::{And, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, Or};
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual | And | Or)
    }

    pub fn is_comparison(self) -> bool {
        self.gives_truth() && !matches!(self, Self::And | Self::Or)
    }

    /// The comparison that says the same with its operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            other => other,
        }
    }

    /// The comparison that says the opposite.
    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
            Self::Equal => Self::NotEqual,
            _ => Self::Equal,
        }
    }

    /// The C symbol, and a precedence that rises with how tightly it binds.
    pub fn notation(self) -> (&'static str, u8) {
        match self {
            Self::Or => ("||", 1),
            Self::And => ("&&", 2),
            Self::BitOr => ("|", 3),
            Self::BitXor => ("^", 4),
            Self::BitAnd => ("&", 5),
            Self::Equal => ("==", 6),
            Self::NotEqual => ("!=", 6),
            Self::Less => ("<", 7),
            Self::LessOrEqual => ("<=", 7),
            Self::Greater => (">", 7),
            Self::GreaterOrEqual => (">=", 7),
            Self::ShiftLeft => ("<<", 8),
            Self::ShiftRight => (">>", 8),
            Self::Add => ("+", 9),
            Self::Subtract => ("-", 9),
            Self::Multiply => ("*", 10),
            Self::Divide => ("/", 10),
            Self::Remainder => ("%", 10),
        }
    }
}

//! The part of LLVM IR that matters here. Typed and opaque pointers are both just `Pointer`.

use rustc_hash::FxHashMap;

use crate::program::{BinaryOp, Signedness, memory::Operation};

/// An index into a function's `locals`.
pub type Local = usize;
/// An index into a function's `blocks`.
pub type BlockId = usize;
/// The number of a metadata node.
pub type Node = u32;

#[derive(Default)]
pub struct Module<'a> {
    pub file: &'a str,
    pub text: &'a str,
    pub source: &'a str,
    pub data_layout: &'a str,
    pub types: FxHashMap<&'a str, Type<'a>>,
    pub globals: Vec<Global<'a>>,
    /// A name, its linkage, and the name it stands for.
    pub aliases: Vec<(&'a str, Linkage, &'a str)>,
    pub functions: Vec<Function<'a>>,
    pub attributes: FxHashMap<&'a str, Vec<&'a str>>,
    /// By number; empty where there is no such node.
    pub metadata: Vec<&'a str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Linkage {
    Internal,
    /// Gives way to another definition.
    Weak,
    Exported,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type<'a> {
    Void,
    Int(u32),
    Float(u32),
    Pointer,
    Array(u64, Box<Type<'a>>),
    Vector(u64, Box<Type<'a>>),
    /// Its fields, and whether it is packed.
    Struct(Vec<Type<'a>>, bool),
    Named(&'a str),
    /// `fixed` is the number of parameters before a `...`.
    Function {
        result: Box<Type<'a>>,
        fixed: Option<usize>,
    },
}

pub enum Value<'a> {
    Local(Local),
    Global(&'a str),
    /// Also a null pointer, and an aggregate of zeros.
    Int(i128),
    Undefined,
    Bytes(Vec<u8>),
    Aggregate(Vec<Typed<'a>>),
    /// A constant expression.
    Computed(Box<Op<'a>>),
    /// Some constant made from these, such as a float.
    Opaque(Vec<Value<'a>>),
}

pub struct Typed<'a> {
    pub ty: Type<'a>,
    pub value: Value<'a>,
}

pub struct Global<'a> {
    pub name: &'a str,
    pub linkage: Linkage,
    pub ty: Type<'a>,
    /// `None` if it is only declared.
    pub initial: Option<Value<'a>>,
    pub read_only: bool,
    /// Made by the compiler, as string literals are.
    pub is_private: bool,
    pub is_thread_local: bool,
    /// A function that a resolver picks when the program is loaded. `initial` is the resolver.
    pub is_ifunc: bool,
    pub section: Option<&'a str>,
    pub debug: Option<Node>,
}

pub struct Function<'a> {
    pub name: &'a str,
    pub linkage: Linkage,
    pub result: Type<'a>,
    pub parameters: Vec<Parameter<'a>>,
    pub variadic: bool,
    pub attributes: Option<&'a str>,
    pub debug: Option<Node>,
    /// Empty if it is only declared.
    pub blocks: Vec<Block<'a>>,
    pub locals: Vec<&'a str>,
    pub text: &'a str,
}

pub struct Parameter<'a> {
    pub ty: Type<'a>,
    pub local: Option<Local>,
    /// The type of the copy that the callee gets, for a struct passed in memory.
    pub by_value: Option<Type<'a>>,
}

pub struct Block<'a> {
    pub label: Option<Local>,
    /// The last one ends the block.
    pub instructions: Vec<Instruction<'a>>,
}

pub struct Instruction<'a> {
    pub result: Option<Local>,
    pub op: Op<'a>,
    pub location: Option<Node>,
    /// Its first token, which says where in the file it stands.
    pub text: &'a str,
}

pub enum Op<'a> {
    Alloca(Type<'a>, Option<Value<'a>>),
    Load {
        ty: Type<'a>,
        address: Value<'a>,
        volatile: bool,
    },
    Store {
        value: Typed<'a>,
        address: Value<'a>,
        volatile: bool,
    },
    /// `atomicrmw` and `cmpxchg`: they read one value, and may replace it.
    Atomic {
        address: Value<'a>,
        operands: Vec<Typed<'a>>,
    },
    /// `getelementptr`
    Address {
        ty: Type<'a>,
        base: Value<'a>,
        indices: Vec<Value<'a>>,
    },
    Binary(BinaryOp, Signedness, Typed<'a>, Value<'a>),
    Cast(Cast, Type<'a>, Typed<'a>),
    Select(Box<[Typed<'a>; 3]>),
    Phi(Type<'a>, Vec<(Value<'a>, BlockId)>),
    Extract(Typed<'a>, Vec<u64>),
    Insert(Box<[Typed<'a>; 2]>, Vec<u64>),
    /// Floating-point and vector operations: they give some value, and do nothing else.
    Pure(Operation, Vec<Value<'a>>),
    Call(Box<CallOp<'a>>),
    /// Debug information: this memory is that source variable.
    Declare(Local, Node),
    Return(Option<Typed<'a>>),
    Branch(Option<Value<'a>>, Vec<BlockId>),
    /// The first target is the default, and each other belongs to one of the cases.
    Switch(Typed<'a>, Vec<i128>, Vec<BlockId>),
    Unreachable,
    Resume,
    Unmodelled {
        name: &'a str,
        operands: Vec<Value<'a>>,
        targets: Vec<BlockId>,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cast {
    /// The bits stay as they are.
    Keep,
    Signed,
    Unsigned,
    Float,
}

pub struct CallOp<'a> {
    pub result: Type<'a>,
    /// For a variadic callee, how many arguments come before the `...`.
    pub fixed: Option<usize>,
    pub callee: Callee<'a>,
    pub arguments: Vec<Argument<'a>>,
    pub attributes: Option<&'a str>,
    /// Where an `invoke` or `callbr` goes on.
    pub targets: Vec<BlockId>,
}

pub struct Argument<'a> {
    pub ty: Type<'a>,
    pub value: Value<'a>,
    /// Clang marks a scalar `noundef`, and leaves the mark off the pieces of a struct, whose fields may have no value.
    pub is_defined: bool,
    /// The type of the struct that it points to, if the callee gets a copy of that.
    pub by_value: Option<Type<'a>>,
}

pub enum Callee<'a> {
    Value(Value<'a>),
    Assembly { clobbers_memory: bool },
}

impl<'a> Op<'a> {
    pub fn targets(&self) -> &[BlockId] {
        match self {
            Self::Branch(_, targets) | Self::Switch(_, _, targets) | Self::Unmodelled { targets, .. } => targets,
            Self::Call(call) => &call.targets,
            _ => &[],
        }
    }

    pub fn ends_block(&self) -> bool {
        let leaves = matches!(self, Self::Unmodelled { name: "cleanupret" | "catchswitch", .. });
        leaves
            || !self.targets().is_empty()
            || matches!(self, Self::Return(_) | Self::Branch(..) | Self::Unreachable | Self::Resume)
    }

    /// Visits each operand, and those within constants.
    pub fn each_value<'s>(&'s self, visit: &mut impl FnMut(&'s Value<'a>)) {
        let mut each = |value: &'s Value<'a>| value.each(visit);
        match self {
            Self::Alloca(_, value) | Self::Branch(value, _) => value.iter().for_each(each),
            Self::Load { address, .. } => each(address),
            Self::Store { value: first, address: second, .. } | Self::Binary(_, _, first, second) => {
                [&first.value, second].into_iter().for_each(each)
            }
            Self::Address { base, indices, .. } => [base].into_iter().chain(indices).for_each(each),
            Self::Cast(_, _, operand)
            | Self::Extract(operand, _)
            | Self::Return(Some(operand))
            | Self::Switch(operand, ..) => each(&operand.value),
            Self::Atomic { address, operands } => {
                [address].into_iter().chain(operands.iter().map(|operand| &operand.value)).for_each(each)
            }
            Self::Select(operands) => operands.iter().for_each(|operand| each(&operand.value)),
            Self::Insert(operands, _) => operands.iter().for_each(|operand| each(&operand.value)),
            Self::Phi(_, incoming) => incoming.iter().for_each(|(value, _)| each(value)),
            Self::Pure(_, operands) | Self::Unmodelled { operands, .. } => operands.iter().for_each(each),
            Self::Call(call) => {
                if let Callee::Value(callee) = &call.callee {
                    each(callee);
                }
                call.arguments.iter().for_each(|argument| each(&argument.value));
            }
            Self::Declare(..) | Self::Return(None) | Self::Unreachable | Self::Resume => {}
        }
    }
}

impl<'a> Value<'a> {
    pub fn each<'s>(&'s self, visit: &mut impl FnMut(&'s Value<'a>)) {
        visit(self);
        match self {
            Self::Aggregate(parts) => parts.iter().for_each(|part| part.value.each(visit)),
            Self::Opaque(parts) => parts.iter().for_each(|part| part.each(visit)),
            Self::Computed(op) => op.each_value(visit),
            _ => {}
        }
    }

    pub fn local(&self) -> Option<Local> {
        if let Self::Local(local) = self { Some(*local) } else { None }
    }
}

impl<'a> CallOp<'a> {
    /// The name of the function called, unless the call is indirect.
    pub fn direct(&self) -> Option<&'a str> {
        match &self.callee {
            Callee::Value(callee) => {
                if let Value::Global(name) = callee.stripped() {
                    Some(name)
                } else {
                    None
                }
            }
            Callee::Assembly { .. } => None,
        }
    }
}

impl<'a> Function<'a> {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction<'a>> {
        self.blocks.iter().flat_map(|block| &block.instructions)
    }

    pub fn calls(&self) -> impl Iterator<Item = &CallOp<'a>> {
        self.instructions()
            .filter_map(|instruction| if let Op::Call(call) = &instruction.op { Some(&**call) } else { None })
    }
}

impl Module<'_> {
    pub fn has_attribute(&self, group: Option<&str>, attribute: &str) -> bool {
        group.and_then(|group| self.attributes.get(group)).is_some_and(|words| words.contains(&attribute))
    }
}

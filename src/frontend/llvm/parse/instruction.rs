//! Instructions.

use super::tokens::{Cursor, Fault, Kind, Parsed, Token};
use crate::{
    collections::Interner,
    digest::number_of,
    frontend::llvm::syntax::{Argument, CallOp, Callee, Cast, Instruction, Local, Op, Type, Typed, Value},
    program::{BinaryOp, Signedness, memory::Operation},
};

/// The names that one entity uses.
#[derive(Default)]
pub struct Locals<'a> {
    pub names: Interner<&'a str>,
    /// The first mention of each local that must be defined.
    pub mentions: Vec<(Local, &'a str)>,
    /// Each mention of a global: its name, and its text.
    pub globals: Vec<(&'a str, &'a str)>,
    /// The `#N` attribute groups that are mentioned.
    pub groups: Vec<&'a str>,
}

impl<'a> Locals<'a> {
    pub fn index(&mut self, name: &'a str) -> Local {
        self.names.insert_full(name).0
    }

    pub fn mention(&mut self, token: &Token<'a>) -> Local {
        let (index, is_new) = self.names.insert_full(token.name());
        self.mentions.extend(is_new.then_some((index, token.text)));
        index
    }

    pub fn global(&mut self, token: &Token<'a>) -> &'a str {
        self.globals.push((token.name(), token.text));
        token.name()
    }

    /// Notes the attribute group among the tokens, if there is one.
    pub fn group(&mut self, cursor: Cursor<'_, 'a>) -> Option<&'a str> {
        let group = cursor.rest.iter().find(|token| token.text.starts_with('#'))?.text;
        self.groups.push(group);
        Some(group)
    }
}

fn integer_operator(word: &str, flags: Cursor<'_, '_>) -> Option<(BinaryOp, Signedness)> {
    use Signedness::{Checked, Unsigned, Wrapping};
    let overflow = if flags.has("nsw") { Checked } else { Wrapping };
    Some(match if word == "icmp" { flags.rest.last()?.text } else { word } {
        "add" => (BinaryOp::Add, overflow),
        "sub" => (BinaryOp::Subtract, overflow),
        "mul" => (BinaryOp::Multiply, overflow),
        "shl" => (BinaryOp::ShiftLeft, overflow),
        "sdiv" => (BinaryOp::Divide, Checked),
        "srem" => (BinaryOp::Remainder, Checked),
        "udiv" => (BinaryOp::Divide, Unsigned),
        "urem" => (BinaryOp::Remainder, Unsigned),
        "ashr" => (BinaryOp::ShiftRight, Wrapping),
        "lshr" => (BinaryOp::ShiftRight, Unsigned),
        "and" => (BinaryOp::BitAnd, Wrapping),
        "or" => (BinaryOp::BitOr, Wrapping),
        "xor" => (BinaryOp::BitXor, Wrapping),
        "eq" => (BinaryOp::Equal, Wrapping),
        "ne" => (BinaryOp::NotEqual, Wrapping),
        "slt" => (BinaryOp::Less, Wrapping),
        "sle" => (BinaryOp::LessOrEqual, Wrapping),
        "sgt" => (BinaryOp::Greater, Wrapping),
        "sge" => (BinaryOp::GreaterOrEqual, Wrapping),
        "ult" => (BinaryOp::Less, Unsigned),
        "ule" => (BinaryOp::LessOrEqual, Unsigned),
        "ugt" => (BinaryOp::Greater, Unsigned),
        "uge" => (BinaryOp::GreaterOrEqual, Unsigned),
        _ => return None,
    })
}

impl<'a> Cursor<'_, 'a> {
    /// `None` for a line that has no effect, such as most debug records.
    pub fn instruction(mut self, locals: &mut Locals<'a>) -> Parsed<'a, Option<Instruction<'a>>> {
        let text = self.last;
        let result = self.next_if(|token| token.kind == Kind::Local).map(|name| locals.index(name.name()));
        result.iter().try_for_each(|_| self.expect("="))?;
        let mut location = self.after("!dbg").and_then(Token::node);
        _ = self.eat("tail") || self.eat("musttail") || self.eat("notail");
        let word = self.take(Kind::Word, "an instruction")?.text;
        if !word.starts_with(|c: char| c.is_ascii_lowercase() || c == '#') {
            return Err(Fault { at: word, message: format!("expected an instruction, found `{word}`") });
        }
        let is_debug_call = self
            .rest
            .iter()
            .find(|token| token.kind == Kind::Global)
            .filter(|name| name.text.starts_with("@llvm.dbg."));
        let op = match (word, is_debug_call.map(|name| name.text)) {
            ("#dbg_declare", _) | ("call", Some("@llvm.dbg.declare")) => {
                let arguments =
                    self.rest.iter().rfind(|token| token.opens('(')).ok_or_else(|| self.expected("arguments"))?;
                let arguments: Vec<_> = arguments.cursor().list().filter_map(|part| part.rest.last()).collect();
                location = location.or(arguments.get(3).and_then(|token| token.node()));
                match (arguments.first(), arguments.get(1).and_then(|token| token.node())) {
                    (Some(address), Some(variable)) if address.kind == Kind::Local => {
                        Op::Declare(locals.mention(address), variable)
                    }
                    _ => return Ok(None),
                }
            }
            ("call", Some(_)) | ("uselistorder" | "fence", _) => return Ok(None),
            _ if word.starts_with("#dbg_") => return Ok(None),
            _ => self.operation(word, locals)?,
        };
        Ok(Some(Instruction { result, op, location, text }))
    }

    fn operation(mut self, word: &'a str, locals: &mut Locals<'a>) -> Parsed<'a, Op<'a>> {
        let whole = self;
        Ok(match word {
            "alloca" => {
                self.flags();
                let ty = self.ty()?;
                let has_count = self.eat(",") && self.flags().rest.is_empty();
                Op::Alloca(ty, has_count.then(|| self.typed(locals)).transpose()?.map(|count| count.value))
            }
            "load" => {
                let flags = self.flags();
                let ty = self.ty()?;
                Op::Load {
                    ty,
                    address: self.then_typed(locals)?.value,
                    volatile: flags.has("volatile") || flags.has("atomic"),
                }
            }
            "store" => {
                let volatile = self.flags().has("volatile");
                Op::Store { value: self.typed(locals)?, address: self.then_typed(locals)?.value, volatile }
            }
            "atomicrmw" | "cmpxchg" => {
                let (address, mut operands) = (self.typed(locals)?.value, vec![self.then_typed(locals)?]);
                operands.extend((word == "cmpxchg").then(|| self.then_typed(locals)).transpose()?);
                Op::Atomic { address, operands }
            }
            "getelementptr" => self.address(locals)?,
            "trunc" | "zext" | "sext" | "bitcast" | "addrspacecast" | "ptrtoint" | "ptrtoaddr" | "inttoptr"
            | "fptrunc" | "fpext" | "fptoui" | "fptosi" | "uitofp" | "sitofp" => self.cast(word, locals)?,
            "freeze" => self.typed(locals).map(|operand| Op::Cast(Cast::Keep, operand.ty.clone(), operand))?,
            "select" => Op::Select(Box::new([self.typed(locals)?, self.then_typed(locals)?, self.then_typed(locals)?])),
            "phi" => {
                self.flags();
                let ty = self.ty()?;
                let mut incoming = Vec::new();
                for pair in self.rest.iter().filter(|token| token.opens('[')) {
                    let mut pair = pair.cursor();
                    let value = pair.value(locals)?;
                    pair.expect(",")?;
                    incoming.push((value, locals.mention(pair.take(Kind::Local, "a block")?)));
                }
                Op::Phi(ty, incoming)
            }
            "extractvalue" => Op::Extract(self.typed(locals)?, self.path()),
            "insertvalue" => Op::Insert(Box::new([self.typed(locals)?, self.then_typed(locals)?]), self.path()),
            "call" | "invoke" | "callbr" => Op::Call(Box::new(self.call(word == "invoke", locals)?)),
            "ret" if self.eat("void") && self.peek().is_none_or(|next| next.text == ",") => Op::Return(None),
            "ret" => Op::Return(Some({ whole }.typed(locals)?)),
            "switch" => {
                let (tested, targets) = (self.typed(locals)?, self.labels(locals));
                let table = self.rest.iter().filter(|token| token.opens('[')).flat_map(|token| &token.inner);
                let number =
                    |token: &Token<'_>| token.text.parse().ok().or(token.text.parse::<bool>().ok().map(i128::from));
                let cases: Vec<i128> = table.filter_map(number).collect();
                if targets.len() != cases.len() + 1 {
                    return Err(
                        Self { rest: &[], ..self }.expected("a default label, and a number and a label for each case")
                    );
                }
                Op::Switch(tested, cases, targets)
            }
            "br" | "indirectbr" => {
                let is_plain = self.peek().is_some_and(|next| next.text == "label");
                let condition = (!is_plain).then(|| self.typed(locals)).transpose()?.map(|condition| condition.value);
                let targets = self.labels(locals);
                if word == "br" && targets.len() < 1 + usize::from(!is_plain) {
                    return Err(Self { rest: &[], ..self }.expected("a label"));
                }
                Op::Branch(condition, targets)
            }
            "unreachable" => Op::Unreachable,
            "resume" => Op::Resume,
            "insertelement" => Op::Pure(Operation::SetsLane, self.mentioned(locals)),
            "fadd" | "fsub" | "fmul" | "fdiv" | "frem" | "fneg" | "fcmp" | "extractelement" | "shufflevector" => {
                Op::Pure(Operation::Pure(number_of((word, self.form()))), self.mentioned(locals))
            }
            _ => match integer_operator(word, self.flags()) {
                Some((op, signedness)) => {
                    let left = self.typed(locals)?;
                    self.expect(",")?;
                    Op::Binary(op, signedness, left, self.value(locals)?)
                }
                None => Op::Unmodelled { name: word, operands: whole.mentioned(locals), targets: whole.labels(locals) },
            },
        })
    }

    fn then_typed(&mut self, locals: &mut Locals<'a>) -> Parsed<'a, Typed<'a>> {
        self.expect(",")?;
        self.typed(locals)
    }

    /// The constant indices of `extractvalue` and `insertvalue`.
    fn path(self) -> Vec<u64> {
        self.list().map_while(|part| part.peek()?.text.parse().ok()).collect()
    }

    fn labels(self, locals: &mut Locals<'a>) -> Vec<Local> {
        let mut labels = Vec::new();
        for (index, token) in self.rest.iter().enumerate() {
            labels.extend(token.cursor().labels(locals));
            if token.kind == Kind::Local && index > 0 && self.rest[index - 1].text == "label" {
                labels.push(locals.mention(token));
            }
        }
        labels
    }

    pub fn address(&mut self, locals: &mut Locals<'a>) -> Parsed<'a, Op<'a>> {
        self.flags();
        let (ty, base) = (self.ty()?, self.then_typed(locals)?.value);
        let indices = self.list().take_while(|part| part.rest[0].kind != Kind::Metadata);
        let indices = indices.map(|mut index| Ok(index.typed(locals)?.value)).collect::<Parsed<'a, _>>()?;
        Ok(Op::Address { ty, base, indices })
    }

    pub fn cast(&mut self, word: &str, locals: &mut Locals<'a>) -> Parsed<'a, Op<'a>> {
        let operand = self.typed(locals)?;
        self.expect("to")?;
        let kind = match word {
            "bitcast" | "addrspacecast" => Cast::Keep,
            "sext" => Cast::Signed,
            "trunc" | "zext" | "ptrtoint" | "ptrtoaddr" | "inttoptr" => Cast::Unsigned,
            _ => Cast::Float,
        };
        Ok(Op::Cast(kind, self.ty()?, operand))
    }

    fn call(mut self, is_invoke: bool, locals: &mut Locals<'a>) -> Parsed<'a, CallOp<'a>> {
        self.flags();
        let (result, fixed) = match self.ty()? {
            Type::Function { result, fixed } => (*result, fixed),
            result => (result, None),
        };
        let callee = if self.eat("asm") {
            let clobbers_memory =
                self.rest.iter().any(|token| token.kind == Kind::String && token.text.contains("~{memory}"));
            while self.next_if(|token| !token.opens('(')).is_some() {}
            Callee::Assembly { clobbers_memory }
        } else {
            Callee::Value(self.value(locals)?)
        };
        let mut arguments = Vec::new();
        for mut part in self.group('(')?.list().filter(|part| !matches!(part.rest[0].text, "metadata" | "...")) {
            let is_defined = part.has("noundef");
            let by_value = part.after("byval").map(|group| group.cursor().ty()).transpose()?;
            arguments.push(Argument { ty: part.ty()?, value: part.value(locals)?, is_defined, by_value });
        }
        let targets = self.labels(locals);
        if is_invoke && targets.len() != 2 {
            return Err(Self { rest: &[], ..self }.expected("`to label ... unwind label ...`"));
        }
        Ok(CallOp { result, fixed, callee, arguments, attributes: locals.group(self), targets })
    }
}

impl<'a> Value<'a> {
    /// This value with constant casts taken off.
    pub fn stripped(&self) -> &Value<'a> {
        match self {
            Self::Computed(op) => {
                if let Op::Cast(Cast::Keep, _, inner) = &**op {
                    inner.value.stripped()
                } else {
                    self
                }
            }
            _ => self,
        }
    }
}

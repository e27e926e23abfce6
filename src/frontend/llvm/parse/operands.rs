//! Types and values.

use super::{
    instruction::Locals,
    tokens::{Cursor, Kind, Parsed, Token, unescape},
};
use crate::frontend::llvm::syntax::{Type, Typed, Value};

fn primitive<'a>(word: &str) -> Option<Type<'a>> {
    Some(match word {
        "ptr" => Type::Pointer,
        "void" => Type::Void,
        "half" | "bfloat" => Type::Float(16),
        "float" => Type::Float(32),
        "double" | "x86_mmx" => Type::Float(64),
        "x86_fp80" => Type::Float(80),
        "fp128" | "ppc_fp128" => Type::Float(128),
        "label" | "metadata" | "token" | "opaque" | "x86_amx" | "target" => Type::Void,
        _ => Type::Int(word.strip_prefix('i')?.parse().ok().filter(|bits| *bits > 0)?),
    })
}

fn starts_type(token: &Token<'_>) -> bool {
    match token.kind {
        Kind::Word => primitive(token.text).is_some(),
        Kind::Group => !token.opens('('),
        kind => kind == Kind::Local,
    }
}

/// Operators that can stand in a constant.
const CONSTANT_OPERATORS: &[&str] = &[
    "getelementptr",
    "bitcast",
    "ptrtoint",
    "ptrtoaddr",
    "inttoptr",
    "addrspacecast",
    "trunc",
    "zext",
    "sext",
    "add",
    "sub",
    "mul",
    "shl",
    "lshr",
    "ashr",
    "and",
    "or",
    "xor",
    "sdiv",
    "udiv",
    "srem",
    "urem",
    "icmp",
    "fcmp",
    "select",
    "splat",
    "blockaddress",
    "ptrauth",
    "extractelement",
    "insertelement",
    "shufflevector",
    "uitofp",
    "sitofp",
    "fptoui",
    "fptosi",
];

fn starts_value(token: &Token<'_>) -> bool {
    const WORDS: &[&str] = &["true", "false", "null", "none", "undef", "poison", "zeroinitializer", "asm"];
    match token.kind {
        Kind::Word => {
            token.text.starts_with(|c: char| c.is_ascii_digit() || c == '-')
                || WORDS.contains(&token.text)
                || CONSTANT_OPERATORS.contains(&token.text)
        }
        Kind::Group => !token.opens('('),
        kind => matches!(kind, Kind::Local | Kind::Global | Kind::Metadata | Kind::Bytes),
    }
}

impl<'t, 'a> Cursor<'t, 'a> {
    /// Skips flags and attributes up to what `starts` accepts, or to a comma. Returns what it skipped.
    fn skip_to(&mut self, starts: fn(&Token<'_>) -> bool) -> Self {
        let before = *self;
        while let Some(skipped) = self.next_if(|token| !starts(token) && token.text != ",") {
            if matches!(skipped.text, "align" | "cc") {
                self.next();
            }
        }
        Self { rest: &before.rest[..before.rest.len() - self.rest.len()], ..before }
    }

    /// Skips the words before a type, and returns them.
    pub fn flags(&mut self) -> Self {
        self.skip_to(starts_type)
    }

    /// Skips the words before a value, and returns them.
    pub fn attributes(&mut self) -> Self {
        self.skip_to(starts_value)
    }

    pub fn ty(&mut self) -> Parsed<'a, Type<'a>> {
        let token = self.next_if(starts_type).ok_or_else(|| self.expected("a type"))?;
        let mut ty = match (token.kind, token.inner.as_slice()) {
            (Kind::Local, _) => Type::Named(token.name()),
            (Kind::Word, _) => primitive(token.text).unwrap_or(Type::Void),
            (_, [fields]) if token.opens('<') && fields.opens('{') => Type::Struct(fields.cursor().types()?, true),
            _ if token.opens('{') => Type::Struct(token.cursor().types()?, false),
            _ => {
                let mut inner = token.cursor();
                _ = inner.eat("vscale") && inner.eat("x");
                let count =
                    inner.peek().and_then(|count| count.text.parse().ok()).ok_or_else(|| inner.expected("a length"))?;
                inner.next();
                inner.expect("x")?;
                let element = Box::new(inner.ty()?);
                if token.opens('<') { Type::Vector(count, element) } else { Type::Array(count, element) }
            }
        };
        loop {
            if self.eat("*") {
                ty = Type::Pointer;
            } else if self.eat("addrspace") {
                self.next();
            } else if let Some(parameters) = self.next_if(|token| token.opens('(')) {
                let fixed = parameters.cursor().has("...").then(|| parameters.cursor().list().count() - 1);
                let result = if let Type::Function { result, .. } = ty { result } else { Box::new(ty) };
                ty = Type::Function { result, fixed };
            } else {
                return Ok(ty);
            }
        }
    }

    fn types(self) -> Parsed<'a, Vec<Type<'a>>> {
        self.list().map(|mut field| field.ty()).collect()
    }

    pub fn typed(&mut self, locals: &mut Locals<'a>) -> Parsed<'a, Typed<'a>> {
        self.flags();
        Ok(Typed { ty: self.ty()?, value: self.value(locals)? })
    }

    pub fn value(&mut self, locals: &mut Locals<'a>) -> Parsed<'a, Value<'a>> {
        self.attributes();
        let token = self.next_if(starts_value).ok_or_else(|| self.expected("a value"))?;
        Ok(match (token.kind, token.text) {
            (Kind::Local, _) => Value::Local(locals.mention(token)),
            (Kind::Global, _) => Value::Global(locals.global(token)),
            (Kind::Group, _) => {
                let packed =
                    token.inner.first().filter(|first| token.opens('<') && token.inner.len() == 1 && first.opens('{'));
                let parts = packed.unwrap_or(token).cursor().list().map(|mut part| part.typed(locals));
                Value::Aggregate(parts.collect::<Parsed<'a, _>>()?)
            }
            (_, "true") => Value::Int(1),
            (_, "false" | "null" | "zeroinitializer") => Value::Int(0),
            (_, "undef" | "poison") => Value::Undefined,
            (Kind::Bytes, _) => Value::Bytes(unescape(token.name())),
            (Kind::Word, operator) if CONSTANT_OPERATORS.contains(&operator) => self.constant(operator, locals)?,
            (_, text) => text.parse().map_or(Value::Opaque(Vec::new()), Value::Int),
        })
    }

    fn constant(&mut self, operator: &str, locals: &mut Locals<'a>) -> Parsed<'a, Value<'a>> {
        while let Some(flag) = self.next_if(|token| token.kind == Kind::Word) {
            (flag.text == "inrange").then(|| self.next());
        }
        let mut inner = self.group('(')?;
        Ok(match operator {
            "getelementptr" => Value::Computed(Box::new(inner.address(locals)?)),
            "bitcast" | "addrspacecast" | "ptrtoint" | "inttoptr" => {
                Value::Computed(Box::new(inner.cast(operator, locals)?))
            }
            "blockaddress" => Value::Opaque(Vec::new()),
            _ => Value::Opaque(inner.mentioned(locals)),
        })
    }

    /// Every global and local value among the tokens, for syntax that is not modelled.
    pub fn mentioned(self, locals: &mut Locals<'a>) -> Vec<Value<'a>> {
        let mut values = Vec::new();
        for (index, token) in self.rest.iter().enumerate() {
            let is_label = index > 0 && self.rest[index - 1].text == "label";
            match token.kind {
                Kind::Global => values.push(Value::Global(locals.global(token))),
                // This may also name a type. If so, it is never defined as a value, and is ignored.
                Kind::Local if !is_label => values.push(Value::Local(locals.index(token.name()))),
                Kind::Group => values.extend(token.cursor().mentioned(locals)),
                _ => {}
            }
        }
        values
    }

    /// The words and constants of an instruction, with a gap for each local.
    pub fn form(self) -> Vec<&'a str> {
        let form = |token: &Token<'a>| match token.kind {
            Kind::Group => token.cursor().form(),
            Kind::Local => vec![""],
            _ => vec![token.text],
        };
        self.rest.iter().take_while(|it| it.kind != Kind::Metadata).flat_map(form).collect()
    }
}

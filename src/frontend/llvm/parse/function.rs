//! Function declarations and definitions.

use super::{
    instruction::Locals,
    linkage,
    tokens::{Cursor, Fault, Kind, Parsed, Token, tokenize},
};
use crate::frontend::llvm::syntax::{Block, Function, Op, Parameter};

pub fn function(entity: &str) -> Parsed<'_, (Function<'_>, Locals<'_>)> {
    let tokens = tokenize(entity)?;
    let (mut cursor, mut locals) = (Cursor::new(&tokens), Locals::default());
    let is_defined = cursor.eat("define");
    if !is_defined {
        cursor.expect("declare")?;
    }
    let linkage = linkage(cursor.flags());
    let result = cursor.ty()?;
    let name = cursor.take(Kind::Global, "the function's name")?.name();
    let list = cursor.group('(')?;
    let mut parameters = Vec::new();
    for mut part in list.list().filter(|part| !part.has("...")) {
        let ty = part.ty()?;
        let by_value = part.after("byval").map(|group| group.cursor().ty()).transpose()?;
        let local = part.rest.last().filter(|token| token.kind == Kind::Local).map(|token| locals.index(token.name()));
        parameters.push(Parameter { ty, local, by_value });
    }
    let (variadic, attributes, debug) =
        (list.has("..."), locals.group(cursor), cursor.after("!dbg").and_then(Token::node));
    let mut function = Function {
        name,
        linkage,
        result,
        parameters,
        variadic,
        attributes,
        debug,
        blocks: Vec::new(),
        locals: Vec::new(),
        text: entity,
    };
    if is_defined {
        let body = cursor
            .rest
            .last()
            .filter(|body| body.opens('{'))
            .ok_or_else(|| Cursor { rest: &[], ..cursor }.expected("a body"))?;
        function.blocks = blocks(body, &mut locals)?;
        resolve(&mut function, &mut locals)?;
    }
    Ok((function, locals))
}

/// The instructions of a body, each as its tokens. An `invoke` or `landingpad` goes on over several lines.
fn statements<'t, 'a>(body: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    let goes_on = |next: &Token<'_>| matches!(next.text, "to" | "cleanup" | "catch" | "filter");
    let mut rest = body;
    std::iter::from_fn(move || {
        let is_end = |&at: &usize| {
            let continues =
                rest.get(at + 1).is_some_and(goes_on) && rest.get(at + 2).is_none_or(|next| next.text != ":");
            rest[at].kind == Kind::LineEnd && !continues
        };
        let end = (0..rest.len()).find(is_end).unwrap_or(rest.len());
        let statement = rest.split_off(..end).filter(|_| end > 0 || !rest.is_empty());
        rest.split_off_first();
        statement
    })
}

fn blocks<'a>(body: &Token<'a>, locals: &mut Locals<'a>) -> Parsed<'a, Vec<Block<'a>>> {
    let mut blocks: Vec<Block<'a>> = Vec::new();
    let mut is_open = false;
    let unfinished =
        |at| Fault { at, message: "the block before this has no terminator, such as `ret` or `br`".to_owned() };
    for mut statement in statements(&body.inner) {
        if let [label, colon, rest @ ..] = statement
            && colon.text == ":"
        {
            if std::mem::replace(&mut is_open, true) {
                return Err(unfinished(label.text));
            }
            blocks.push(Block { label: Some(locals.index(label.name())), instructions: Vec::new() });
            statement = rest;
        }
        let parsed = (!statement.is_empty()).then(|| Cursor::new(statement).instruction(locals)).transpose()?;
        let Some(instruction) = parsed.flatten() else { continue };
        if !is_open {
            blocks.push(Block { label: None, instructions: Vec::new() });
        }
        is_open = !instruction.op.ends_block();
        blocks.last_mut().expect("one was just opened").instructions.push(instruction);
    }
    if is_open || blocks.is_empty() { Err(unfinished(&body.text[body.text.len() - 1..])) } else { Ok(blocks) }
}

/// Checks that each local is defined once, and turns labels into block numbers.
fn resolve<'a>(function: &mut Function<'a>, locals: &mut Locals<'a>) -> Parsed<'a, ()> {
    // What has no name is known by the next free number.
    let mut numbered = 0_usize;
    let mut implicit = |explicit: Option<usize>| {
        let is_numbered = explicit.is_none_or(|local| locals.names[local].parse::<usize>().is_ok());
        let local = explicit.or_else(|| locals.names.get_index_of(numbered.to_string().as_str()));
        numbered += usize::from(is_numbered);
        local
    };
    function.parameters.iter_mut().for_each(|parameter| parameter.local = implicit(parameter.local));
    function.blocks[0].label = implicit(function.blocks[0].label);

    let mut block_of = vec![None; locals.names.len()];
    let mut defined = vec![false; locals.names.len()];
    function
        .blocks
        .iter()
        .enumerate()
        .for_each(|(index, block)| block.label.iter().for_each(|&l| block_of[l] = Some(index)));
    let results = function
        .blocks
        .iter()
        .flat_map(|block| block.label.into_iter().chain(block.instructions.iter().filter_map(|i| i.result)));
    for local in function.parameters.iter().filter_map(|parameter| parameter.local).chain(results) {
        if std::mem::replace(&mut defined[local], true) {
            let name = locals.names[local];
            return Err(Fault { at: name, message: format!("`%{name}` is defined twice") });
        }
    }
    if let Some((_, at)) = locals.mentions.iter().find(|(local, _)| !defined[*local]) {
        return Err(Fault { at, message: format!("`{at}` is not defined in this function") });
    }
    for instruction in function.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
        let labels: Vec<&mut usize> = match &mut instruction.op {
            Op::Branch(_, targets) | Op::Switch(_, _, targets) | Op::Unmodelled { targets, .. } => {
                targets.iter_mut().collect()
            }
            Op::Call(call) => call.targets.iter_mut().collect(),
            Op::Phi(_, incoming) => incoming.iter_mut().map(|(_, from)| from).collect(),
            _ => continue,
        };
        for label in labels {
            let not_a_block =
                || Fault { at: instruction.text, message: format!("`%{}` is not a block", locals.names[*label]) };
            *label = block_of[*label].ok_or_else(not_a_block)?;
        }
    }
    function.locals = std::mem::take(&mut locals.names).into_iter().collect();
    Ok(())
}

//! Finds the text of a condition in C source. The IR has lost its casts, its macros and the names of its constants.

use crate::{
    frontend::comments,
    program::{BinaryOp, Expr, ExprId, Language, NodeId, Program},
};

/// How many bytes are read on each side of the place that clang gives.
const REACH: usize = 200;

/// The comparison whose outcome an arm is. `None` unless the source has this very operator there, which it does not where the
/// test is implicit or lies in a macro.
pub fn as_written(program: &Program, arm: NodeId, test: ExprId) -> Option<String> {
    let (Expr::Binary(op, ..), Language::C) = (&program.exprs[test], program.language) else { return None };
    let site = &program.sites[program.site_of(arm)?];
    let file = &program.files[site.file];
    let source = file.text.as_deref().filter(|_| BinaryOp::is_comparison(*op))?;
    comparison(source, file.offset(site.line, site.column)?, op.notation().0)
}

/// The operator at a byte offset, with its operands.
fn comparison(source: &str, at: usize, operator: &str) -> Option<String> {
    let (before, after) = (source.get(..at)?, source.get(at..)?.strip_prefix(operator)?);
    let first = before.len() - operand(before.bytes().rev(), [b")]", b"(["])?;
    let last = at + operator.len() + operand(after.bytes(), [b"([", b")]"])?;
    let text = source.get(first..last).filter(|it| !it.contains(['"', '#', '\\']))?;
    let text = comments::blanked(text, &comments::find(text, Language::C));
    let words: Vec<&str> = text.split_whitespace().skip_while(|it| *it == "return").collect();
    Some(words.join(" "))
}

/// How many bytes an operand of a comparison has, read away from the operator.
fn operand(bytes: impl Iterator<Item = u8>, [opening, closing]: [&[u8; 2]; 2]) -> Option<usize> {
    let (mut bytes, mut depth, mut is_quoted) = (bytes.take(REACH).enumerate().peekable(), 0, false);
    while let Some((at, byte)) = bytes.next() {
        let is_doubled = bytes.peek().is_some_and(|next| next.1 == byte);
        match byte {
            b'\'' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            _ if opening.contains(&byte) => depth += 1,
            _ if closing.contains(&byte) && depth > 0 => depth -= 1,
            _ if depth > 0 => {}
            b'&' | b'|' if !is_doubled => {}
            b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b',' | b'?' | b':' | b'&' | b'|' | b'=' => {
                return Some(at);
            }
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comparison_ends_where_its_operands_do() {
        let found = |source: &str| comparison(source, source.find("<=").unwrap(), "<=");
        assert_eq!(
            found("if (a && (unsigned)n /* bytes */\n <= f(x, ')') || b) {").unwrap(),
            "(unsigned)n <= f(x, ')')"
        );
        assert_eq!(found("if (!(p->n[i] <= MAX))").unwrap(), "p->n[i] <= MAX");
        assert_eq!(found("{ return (n = g()) <= 0 ? 1 : 2; }").unwrap(), "(n = g()) <= 0");
        assert_eq!(comparison("if (TOO_SMALL(n))", 4, "<="), None);
    }
}

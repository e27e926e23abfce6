//! Numbers and names the facts that a rule file derived.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{
    field::{Field, OwnFact},
    language::kinds::{self, Piece},
    runtime::Fact,
};
use crate::{
    analysis::sets::{FactInfo, FactTable},
    program::{Expr, ExprId, FactId, NodeId, Program, Scope, VarId},
};

/// The facts in the order of their ids, each with its description.
pub struct Numbering {
    pub ids: FxHashMap<Fact, FactId>,
    /// By id.
    pub facts: Arc<[Fact]>,
    pub table: FactTable,
}

/// What a file says of its facts.
#[derive(Clone, Copy, Default)]
pub struct Style {
    pub keep_hidden: bool,
    pub shows_values: bool,
    pub within_procedures: bool,
    pub in_source_order: bool,
}

impl Numbering {
    /// A procedure's facts get neighbouring numbers, as do those about one variable, which keeps sets of them small.
    pub fn new(program: &Program, facts: impl Iterator<Item = Fact>, style: Style) -> Self {
        let distinct: rustc_hash::FxHashSet<Fact> = facts.collect();
        let described = distinct.into_iter().map(|fact| (fact, describe(program, fact, style)));
        let mut described = described.filter(|(_, info)| style.keep_hidden || !info.hidden).collect_vec();
        let place = |fact: &Fact| match fact {
            Fact::At(node) if style.in_source_order => program.nodes[*node].site.map(|site| program.source_order(site)),
            _ => None,
        };
        described.sort_by_cached_key(|(fact, info)| (info.scope, info.about.first().copied(), place(fact), *fact));

        // Different facts can print alike: in C, expressions of two types; anywhere, nodes that are not shown.
        let mut uses: FxHashMap<_, usize> = FxHashMap::default();
        for (_, info) in described.iter_mut().filter(|(_, info)| !info.hidden) {
            let count = uses.entry((info.scope.owner(), info.name.clone())).or_default();
            *count += 1;
            if *count > 1 {
                info.name += &format!("#{count}");
            }
        }
        let ids = described.iter().enumerate().map(|(index, (fact, _))| (*fact, index.into())).collect();
        let facts = described.iter().map(|(fact, _)| *fact).collect();
        let mut table = FactTable::new(described.into_iter().map(|(_, info)| info).collect(), style.shows_values);
        table.is_ordered = style.in_source_order;
        Self { ids, facts, table }
    }
}

/// Whether every id in the fact is one of this program's. A user's rules can make up others.
pub fn is_valid(program: &Program, fact: Fact) -> bool {
    let variable = |x: VarId| program.variables.get(x).is_some();
    let node = |n: NodeId| program.nodes.get(n).is_some();
    match fact {
        Fact::Var(x) | Fact::Initial(x) | Fact::Value(x, _) | Fact::Tag(_, x) => variable(x),
        Fact::Expr(e) => usize::from(e) < program.exprs.len(),
        Fact::Def(x, n) => variable(x) && node(n),
        Fact::Target(x, p) => variable(x) && program.procedures.get(p).is_some(),
        Fact::Pair(x, y) => variable(x) && variable(y),
        Fact::At(n) => node(n),
        Fact::Flag(_) => true,
        Fact::Own(own) => own.parts.iter().all(|part| part.is_valid(program)),
    }
}

pub fn describe(program: &Program, fact: Fact, style: Style) -> FactInfo {
    let name = |x: VarId| &program.variables[x].name;
    let id = |n: NodeId| {
        let node = &program.nodes[n];
        program.site_of(n).map_or(&program.procedures[node.procedure].name, |site| &program.sites[site].id)
    };
    let mut value = None;
    let (text, named): (String, SmallVec<[VarId; 2]>) = match fact {
        Fact::Var(x) => (name(x).clone(), smallvec![x]),
        Fact::Def(x, n) => (format!("{}@{}", name(x), id(n)), smallvec![x]),
        Fact::Initial(x) => (format!("{}@?", name(x)), smallvec![x]),
        Fact::Value(x, held) => {
            let number = program.variables[x].integer.map_or(held.into(), |kind| kind.read(held));
            value = Some(number);
            (format!("{}={number}", name(x)), smallvec![x])
        }
        Fact::Target(x, p) => (format!("{}=&{}", name(x), program.procedures[p].name), smallvec![x]),
        Fact::Pair(x, y) => (format!("({},{})", name(x), name(y)), smallvec![x, y]),
        Fact::Tag(tag, x) => (format!("{tag}({})", name(x)), smallvec![x]),
        Fact::At(n) => (format!("@{}", id(n)), smallvec![]),
        Fact::Flag(flag) => (flag.to_owned(), smallvec![]),
        Fact::Expr(e) => (program.expr_text(e), named_in(program, e)),
        Fact::Own(own) => return describe_own(program, own, style),
    };
    let narrowest = narrowest(program, &named);
    let owner = match fact {
        Fact::Expr(_) => narrowest.owner(),
        Fact::At(n) => style.within_procedures.then_some(program.nodes[n].procedure),
        _ => None,
    };
    let mut variables = named.iter().map(|&x| &program.variables[x]);
    FactInfo {
        name: text,
        scope: owner.map_or(narrowest, Scope::Private),
        hidden: variables.any(|variable| variable.hidden || value.is_some() && variable.integer.is_none()),
        about: if let Fact::Expr(e) = fact { program.exprs.mentions(e).into() } else { named },
        value,
    }
}

fn named_in(program: &Program, expr: ExprId) -> SmallVec<[VarId; 2]> {
    let mut named = SmallVec::new();
    program.exprs.walk(expr, &mut |_, part| {
        if let Expr::Variable(x) | Expr::Address(x) = part {
            named.push(*x);
        }
    });
    named
}

/// The narrowest scope decides. An expression can be evaluated only in the call whose locals it names.
fn narrowest(program: &Program, variables: &[VarId]) -> Scope {
    variables.iter().map(|&x| program.variables[x].scope).max().unwrap_or(Scope::Global)
}

/// Each column counts as the fact of that column alone would: `Var(x)`, `Expr(e)` or `At(n)`.
fn describe_own(program: &Program, own: &OwnFact, style: Style) -> FactInfo {
    let alone = |part: &Field| match *part {
        Field::Var(x) => Some(describe(program, Fact::Var(x), style)),
        Field::Expr(e) => Some(describe(program, Fact::Expr(e), style)),
        Field::Node(n) => Some(describe(program, Fact::At(n), style)),
        _ => None,
    };
    let column = |at: &str| match *own.parts.get(at.parse::<usize>().ok()?)? {
        Field::Node(n) => Some(describe(program, Fact::At(n), style).name[1..].to_owned()),
        other => Some(other.text(program)),
    };
    let piece = |piece| match piece {
        Piece::Text(text) => text.to_owned(),
        Piece::Column(at) => column(at).unwrap_or_default(),
    };
    let parts = own.parts.iter().filter_map(alone).collect_vec();
    FactInfo {
        name: kinds::pieces(own.form).into_iter().flatten().map(piece).collect(),
        scope: parts.iter().map(|part| part.scope).max().unwrap_or(Scope::Global),
        hidden: parts.iter().any(|part| part.hidden),
        about: parts.iter().flat_map(|part| part.about.iter().copied()).unique().collect(),
        value: None,
    }
}

//! Lowers one procedure's statements to nodes and edges.

use itertools::Itertools;
use smallvec::smallvec;

use super::{
    MAX_NESTING, Pair, Rule, each,
    expression::{Usage, lone_call},
    find,
    names::{Callee, Lowering},
    part,
};
use crate::{
    error::{Result, counted, did_you_mean},
    program::{Assignment, Call, Event, Expr, ExprId, NodeId, NodeKind, ProcId, Site, VarId},
};

/// An edge whose end is not yet known: a node, and which of its successors this is.
type OpenEdge = (NodeId, usize);

pub struct Body<'l, 'a> {
    lowering: &'l mut Lowering<'a>,
    procedure: ProcId,
    /// The edges that lead to the next node.
    open: Vec<OpenEdge>,
    /// The labels that name the next node.
    labels: Vec<Pair<'a>>,
    jumps: Vec<(NodeId, Pair<'a>)>,
    depth: usize,
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn lower(
        lowering: &'l mut Lowering<'a>,
        procedure: ProcId,
        whole: &Pair<'a>,
        statements: &[Pair<'a>],
        declared: &[VarId],
    ) -> Result<()> {
        let definition = lowering.program.procedures[procedure].clone();
        let mut body = Self { lowering, procedure, open: vec![], labels: vec![], jumps: vec![], depth: 0 };

        let parameters = definition.parameters.iter().map(|&p| body.lowering.program.short_name(p)).join(", ");
        let text = format!("entry {}({parameters})", definition.name);
        body.add_site(format!("{}.entry", definition.name), whole.as_span().start(), text, definition.entry);
        for (&parameter, &slot) in definition.parameters.iter().zip(&definition.slots) {
            body.assign(definition.entry, parameter, Expr::Variable(slot));
        }
        declared.iter().for_each(|&local| body.assign(definition.entry, local, Expr::Undefined));
        body.continue_from(definition.entry);

        statements.iter().try_for_each(|statement| body.statement(statement))?;

        // Running off the end is a `return` with no value.
        let fall_off = body.hidden_node();
        body.leave(fall_off, None);
        let last = if whole.as_rule() == Rule::procedure { whole } else { statements.last().unwrap_or(whole) };
        let end = last.as_span().start() + last.as_str().trim_end().char_indices().last().map_or(0, |(at, _)| at);
        body.add_site(format!("{}.exit", definition.name), end, "exit".to_owned(), definition.exit);
        body.resolve_jumps()
    }

    fn statement(&mut self, statement: &Pair<'a>) -> Result<()> {
        self.labels.extend(each(statement, Rule::label));
        let pair = statement.clone().into_inner().find(|part| part.as_rule() != Rule::label).expect("has a body");
        match pair.as_rule() {
            Rule::block => {
                each(&pair, Rule::statement).try_for_each(|inner| self.statement(&inner))?;
                // A label on a block that has no node still needs one to name.
                if self.labels.is_empty() { Ok(()) } else { self.node(&pair, "skip", NodeKind::Plain).map(drop) }
            }
            Rule::branch | Rule::repeat => self.control(&pair),
            Rule::bracketed => {
                self.labels.splice(..0, each(&part(&pair, Rule::close_label), Rule::label));
                self.simple(&pair.into_inner().next().expect("brackets hold a statement"))
            }
            Rule::nothing => self.node(&pair, "skip", NodeKind::Plain).map(drop),
            _ => self.simple(&pair),
        }
    }

    fn control(&mut self, pair: &Pair<'a>) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(self.lowering.source.too_deep(pair.as_span().start()));
        }
        let test = part(pair, Rule::test);
        self.labels.splice(..0, find(&test, Rule::close_label).and_then(|close| find(&close, Rule::label)));
        let condition = part(&test, Rule::expression);
        let keyword = if pair.as_rule() == Rule::branch { "if" } else { "while" };
        let node = self.node(pair, &format!("{keyword} {}", condition.as_str()), NodeKind::Condition)?;
        let value = self.lowering.expression(self.procedure, &condition, Usage::Condition)?;
        self.lowering.program.nodes[node].operands.push(value);
        self.lowering.program.nodes[node].successors.push(node);

        let mut arms = each(pair, Rule::statement);
        arms.next().iter().try_for_each(|arm| self.statement(arm))?;
        if pair.as_rule() == Rule::repeat {
            self.close_edges(node);
        }
        let after_first = std::mem::replace(&mut self.open, vec![(node, 1)]);
        arms.try_for_each(|arm| self.statement(&arm))?;
        self.open.extend(after_first);
        self.depth -= 1;
        Ok(())
    }

    fn simple(&mut self, pair: &Pair<'a>) -> Result<()> {
        let kind = match pair.as_rule() {
            // `var` is not a node, unless a label needs one to name.
            Rule::declare if self.labels.is_empty() => return Ok(()),
            Rule::print => NodeKind::Print,
            Rule::stop => NodeKind::Stop,
            _ => NodeKind::Plain,
        };
        let node = self.node(pair, pair.as_str(), kind)?;
        let jumps = matches!(pair.as_rule(), Rule::goto | Rule::leave);
        self.lowering.program.events.extend(jumps.then_some((node, Event::Jumps)));
        match pair.as_rule() {
            Rule::read => each(pair, Rule::name).for_each(|name| {
                let target = self.lowering.variable(self.procedure, name.as_str());
                self.assign(node, target, Expr::Input);
            }),
            Rule::print => {
                let values = self.values(&find(pair, Rule::arguments).unwrap_or_else(|| pair.clone()))?;
                self.lowering.program.nodes[node].operands = values;
            }
            Rule::stop => {
                self.lowering.program.nodes[node].successors.clear();
                self.open.clear();
            }
            Rule::leave => {
                let value = self.values(pair)?.pop();
                self.leave(node, value);
            }
            Rule::goto => {
                self.jumps.push((node, part(pair, Rule::label)));
                self.open.clear();
            }
            Rule::call => self.call(node, pair, None)?,
            Rule::assign => {
                let target = self.lowering.variable(self.procedure, part(pair, Rule::name).as_str());
                match find(pair, Rule::call).or_else(|| lone_call(&part(pair, Rule::expression))) {
                    Some(call) => self.call(node, &call, Some(target))?,
                    None => {
                        let value = self.values(pair)?[0];
                        self.lowering.program.nodes[node].assignments.push(Assignment::new(target, value));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn values(&mut self, pair: &Pair<'a>) -> Result<Vec<ExprId>> {
        each(pair, Rule::expression)
            .map(|value| self.lowering.expression(self.procedure, &value, Usage::Value))
            .collect()
    }

    fn call(&mut self, node: NodeId, pair: &Pair<'a>, target: Option<VarId>) -> Result<()> {
        let name = part(pair, Rule::name);
        let callee = self.lowering.callee(self.procedure, &name)?;
        let arguments = find(pair, Rule::arguments).map_or(Ok(Vec::new()), |list| self.values(&list))?;
        let (slots, callees, pointer) = match callee {
            Callee::Direct(callee) => (self.lowering.slots(callee), vec![callee], None),
            Callee::Through(variable) => {
                let pointer = self.lowering.program.exprs.add(Expr::Variable(variable));
                (self.lowering.indirect_slots(arguments.len()), vec![], Some(pointer))
            }
        };
        if slots.arguments.len() != arguments.len() {
            let (name, wanted) = (name.as_str(), counted(slots.arguments.len(), "argument"));
            let message = format!("`{name}` takes {wanted}, but this call passes {}", arguments.len());
            let program = &self.lowering.program;
            let parameters =
                program.procedures[callees[0]].parameters.iter().map(|&p| program.short_name(p)).join(", ");
            return Err(self
                .lowering
                .source
                .error(pair, message)
                .hint(format!("it is defined as `{name}({parameters})`")));
        }
        let call = &mut self.lowering.program.nodes[node];
        call.assignments.extend(slots.arguments.iter().zip(&arguments).map(|(&slot, &e)| Assignment::new(slot, e)));
        call.operands.extend(pointer);
        call.kind = NodeKind::Call(Box::new(Call { callees, target: pointer, arguments }));
        let site = call.site.expect("a call is shown");

        let return_site = self.hidden_node();
        self.lowering.program.nodes[return_site].site = Some(site);
        self.lowering.program.sites[site].spans[0].1 = return_site;
        target.into_iter().for_each(|target| self.assign(return_site, target, Expr::Variable(slots.result)));
        Ok(())
    }

    fn leave(&mut self, node: NodeId, value: Option<ExprId>) {
        let result = self.lowering.slots(self.procedure).result;
        let value = value.unwrap_or_else(|| self.lowering.program.exprs.add(Expr::Undefined));
        self.lowering.program.nodes[node].assignments.push(Assignment::new(result, value));
        self.close_edges(self.lowering.program.procedures[self.procedure].exit);
    }

    fn assign(&mut self, node: NodeId, target: VarId, value: Expr) {
        let value = self.lowering.program.exprs.add(value);
        self.lowering.program.nodes[node].assignments.push(Assignment::new(target, value));
    }

    /// Adds the next node of the source, under the labels that wait for it.
    fn node(&mut self, pair: &Pair<'a>, text: &str, kind: NodeKind) -> Result<NodeId> {
        let node = self.hidden_node();
        self.lowering.program.nodes[node].kind = kind;
        let start = pair.as_span().start();
        let (line, column) = self.lowering.source.lines.position(start);
        let id = self.labels.first().map_or_else(|| format!("{line}:{column}"), |label| label.as_str().to_owned());
        let site = self.lowering.program.sites.next_key();
        self.add_site(id, start, text.split_whitespace().join(" "), node);
        for (index, label) in std::mem::take(&mut self.labels).into_iter().enumerate() {
            let line = self.lowering.source.line_of(&label);
            if let Some((earlier, _)) = self.lowering.labels.insert(label.as_str(), (line, node)) {
                let message = format!("label `{}` is already used on line {earlier}", label.as_str());
                return Err(self.lowering.source.error(&label, message).help("labels are unique in the whole program"));
            }
            if index > 0 {
                self.lowering.program.aliases.insert(label.as_str().to_owned(), site);
            }
        }
        Ok(node)
    }

    fn add_site(&mut self, id: String, offset: usize, text: String, node: NodeId) {
        let (line, column) = self.lowering.source.lines.position(offset);
        let (procedure, spans) = (self.procedure, smallvec![(node, node)]);
        self.lowering.program.add_site(Site { id, procedure, line, column, text, spans, ..Site::default() });
    }

    fn hidden_node(&mut self) -> NodeId {
        let node = self.lowering.program.add_node(self.procedure, NodeKind::Plain);
        self.close_edges(node);
        self.continue_from(node);
        node
    }

    fn continue_from(&mut self, node: NodeId) {
        self.lowering.program.nodes[node].successors.push(node);
        self.open.push((node, 0));
    }

    fn close_edges(&mut self, target: NodeId) {
        for (node, index) in self.open.drain(..) {
            self.lowering.program.nodes[node].successors[index] = target;
        }
    }

    fn resolve_jumps(self) -> Result<()> {
        let Lowering { source, program, labels, .. } = self.lowering;
        for (node, label) in &self.jumps {
            let is_own = |target: &NodeId| program.nodes[*target].procedure == self.procedure;
            let Some(target) = labels.get(label.as_str()).map(|(_, target)| *target).filter(is_own) else {
                let own = labels.iter().filter(|(_, (_, target))| is_own(target)).map(|(name, _)| name);
                let name = &program.procedures[self.procedure].name;
                let error = source.error(label, format!("there is no label `{}` in `{name}`", label.as_str()));
                return Err(error.help("`goto` stays within its procedure").hint(did_you_mean(label.as_str(), own)));
            };
            program.nodes[*node].successors[0] = target;
        }
        Ok(())
    }
}

//! The peers in Ascent. Each reads a facts directory and gives the count that `--format count` gives.

use std::{fs, path::Path};

use anyhow::{Result, bail, ensure};
use ascent::{Lattice, ascent_run};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn run(peer: &str, directory: &Path) -> Result<usize> {
    let mut reader = Reader { directory, ids: FxHashMap::default() };
    match peer {
        "textbook" => Ok(textbook(&mut reader)),
        "lattice" => lattice(&mut reader),
        _ => bail!("there is no peer `{peer}`"),
    }
}

/// Numbers all names alike, from 1.
struct Reader<'a> {
    directory: &'a Path,
    ids: FxHashMap<String, u32>,
}

impl Reader<'_> {
    fn id(&mut self, name: &str) -> u32 {
        let next = self.ids.len() as u32 + 1;
        self.ids.get(name).copied().unwrap_or_else(|| *self.ids.entry(name.to_owned()).or_insert(next))
    }

    /// The first `N` columns. A missing file has no rows.
    fn rows<const N: usize, T: From<[u32; N]>>(&mut self, relation: &str) -> Vec<T> {
        let text = fs::read_to_string(self.directory.join(format!("{relation}.facts"))).unwrap_or_default();
        let row = |line: &str| {
            let mut fields = line.split('\t');
            T::from(std::array::from_fn(|_| self.id(fields.next().unwrap_or_default())))
        };
        text.lines().map(row).collect()
    }
}

const ZERO: u32 = 0;

/// Path edges, a tuple for each fact, as in `rules/solvers/valid_paths.dl`.
fn textbook(reader: &mut Reader<'_>) -> usize {
    let (starts, edges, calls): (Vec<(u32,)>, _, _) = (reader.rows("Start"), reader.rows("Edge"), reader.rows("Call"));
    let (gens, kills, flows) = (reader.rows("Gen"), reader.rows("Kill"), reader.rows("Flow"));
    let (invalidates, about) = (reader.rows("Invalidate"), reader.rows("About"));
    let facts: Vec<[u32; 4]> = reader.rows("Fact");
    let (local, hidden) = (reader.id("local"), reader.id("false"));
    let locals: FxHashSet<u32> = facts.iter().filter(|row| row[1] == local).map(|row| row[0]).collect();
    let hidden: FxHashSet<u32> = facts.iter().filter(|row| row[3] == hidden).map(|row| row[0]).collect();
    let solved = ascent_run! {
        relation start(u32) = starts;
        relation edge(u32, u32) = edges;
        relation call(u32, u32, u32, u32) = calls;
        relation generates(u32, u32) = gens;
        relation kills(u32, u32) = kills;
        relation flows(u32, u32, u32) = flows;
        relation invalidates(u32, u32) = invalidates;
        relation about(u32, u32) = about;
        relation before(u32, u32, u32);
        relation after(u32, u32, u32);
        relation pending(u32, u32, u32, u32);

        kills(n, d) <-- invalidates(n, x), about(d, x);
        flows(n, ZERO, d) <-- generates(n, d);
        before(ZERO, n, ZERO) <-- start(n);
        after(s, n, d) <-- before(s, n, d), !kills(n, d);
        after(s, n, e) <-- before(s, n, d), flows(n, d, e);
        before(s, m, d) <-- after(s, n, d), edge(n, m);
        before(s, back, d) <-- after(s, c, d), call(c, back, _entry, _exit), if locals.contains(d);
        before(d, entry, d), pending(s, back, exit, d) <-- after(s, c, d), call(c, back, entry, exit), if !locals.contains(d);
        before(s, back, e) <-- pending(s, back, exit, d), after(d, exit, e), if !locals.contains(e);
    };
    // A directory that lists its nodes counts those alone, and an entry with its parameters bound.
    let entries: FxHashSet<u32> = reader.rows::<2, [u32; 2]>("Procedure").iter().map(|row| row[1]).collect();
    let shown: FxHashSet<u32> = reader.rows::<2, [u32; 2]>("Site").iter().map(|row| row[1]).collect();
    let before = solved.before.iter().filter(|(_, node, _)| !entries.contains(node));
    let all = before.chain(solved.after.iter().filter(|(_, node, _)| entries.contains(node)));
    let counted = all.filter(|(_, node, fact)| {
        *fact != ZERO && !hidden.contains(fact) && (shown.is_empty() || shown.contains(node))
    });
    counted.map(|&(_, node, fact)| (node, fact)).collect::<FxHashSet<_>>().len()
}

const WORDS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Bits<const N: usize>([u64; N]);

impl<const N: usize> Bits<N> {
    fn zip(self, other: Self, op: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|index| op(self.0[index], other.0[index])))
    }
}

impl<const N: usize> PartialOrd for Bits<N> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        let union = self.zip(*other, |a, b| a | b);
        (union == *self || union == *other).then(|| (union == *self).cmp(&(union == *other)))
    }
}

impl<const N: usize> Lattice for Bits<N> {
    fn meet_mut(&mut self, other: Self) -> bool {
        let met = self.zip(other, |a, b| a & b);
        std::mem::replace(self, met) != met
    }

    fn join_mut(&mut self, other: Self) -> bool {
        let joined = self.zip(other, |a, b| a | b);
        std::mem::replace(self, joined) != joined
    }
}

/// What survives, and what is generated.
type Function = Bits<{ 2 * WORDS }>;

fn apply(function: &Function, facts: Bits<WORDS>) -> Bits<WORDS> {
    Bits(std::array::from_fn(|index| facts.0[index] & function.0[index] | function.0[WORDS + index]))
}

fn then(first: &Function, next: &Function) -> Function {
    Bits(std::array::from_fn(|index| {
        first.0[index] & next.0[index % WORDS] | if index < WORDS { 0 } else { next.0[index] }
    }))
}

/// The product's own algorithm, summary functions as pairs of bit sets, with the order left to the engine.
fn lattice(reader: &mut Reader<'_>) -> Result<usize> {
    let (starts, edges): (Vec<(u32,)>, _) = (reader.rows("Start"), reader.rows("Edge"));
    let calls: Vec<(u32, u32, u32, u32)> = reader.rows("Call");
    let [gens, kills]: [Vec<(u32, u32)>; 2] = ["Gen", "Kill"].map(|relation| reader.rows(relation));
    let identity: Function = Bits(std::array::from_fn(|index| if index < WORDS { u64::MAX } else { 0 }));
    let (mut steps, mut bits) = (vec![identity; reader.ids.len() + 1], FxHashMap::default());
    for (is_gen, &(node, fact)) in gens.iter().map(|row| (true, row)).chain(kills.iter().map(|row| (false, row))) {
        let next = bits.len();
        let bit: usize = *bits.entry(fact).or_insert(next);
        ensure!(bit < WORDS * 64, "this peer takes at most {} facts", WORDS * 64);
        let (survives, generated) = steps[node as usize].0.split_at_mut(WORDS);
        if is_gen { generated[bit / 64] |= 1 << (bit % 64) } else { survives[bit / 64] &= !(1 << (bit % 64)) }
    }
    let through = |function: &Function, node: &u32| then(function, &steps[*node as usize]);
    let solved = ascent_run! {
        relation start(u32) = starts;
        relation edge(u32, u32) = edges;
        relation call(u32, u32, u32, u32) = calls;
        relation member(u32, u32);
        lattice summary(u32, Function);
        lattice entered(u32, Bits<WORDS>);

        member(n, n), summary(n, identity) <-- (start(n) | call(_call, _back, n, _exit));
        member(entry, m) <-- member(entry, n), (edge(n, m) | call(n, m, _entry, _exit));
        summary(m, through(f, n)) <-- summary(n, f), edge(n, m);
        summary(back, then(&through(f, c), &through(g, exit))) <-- call(c, back, _entry, exit), summary(c, f), summary(exit, g);
        entered(n, Bits([0; WORDS])) <-- start(n);
        entered(callee, apply(&through(f, c), *facts)) <-- call(c, _back, callee, _exit), member(entry, c), entered(entry, facts), summary(c, f);
    };
    let entered: FxHashMap<u32, Bits<WORDS>> = solved.entered.into_iter().collect();
    let entry_of: FxHashMap<u32, u32> = solved.member.into_iter().map(|(entry, node)| (node, entry)).collect();
    let values =
        solved.summary.iter().filter_map(|(node, function)| Some(apply(function, *entered.get(entry_of.get(node)?)?)));
    Ok(values.flat_map(|facts| facts.0).map(|word| word.count_ones() as usize).sum())
}

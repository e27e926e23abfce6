// Naive evaluation: each stratum's rules run on all rows, again and again, until a round adds none. The code made from a
// rule file has the loops. This keeps the rows, and how each was first derived.
// The helpers built for users' rule files include this text, so it uses only `std`.

use std::collections::HashMap;

use super::{
    field::Field,
    runtime::{Database, QuickHash, Row},
};

/// The keys of what an evaluation is asked, and of its answer.
pub const REQUEST: &str = "request";
pub const ANSWER: &str = "answer";

#[derive(Default)]
pub struct Request {
    /// How many rows it may look at.
    pub max_steps: i64,
    /// Whether to keep proofs. The rounds then pass over what an earlier one has tried.
    pub explains: bool,
    /// Rules to watch, each with the values that some of its variables are to have. A variable is given by its position
    /// among those that the clauses bind.
    pub watched: Vec<(u32, Vec<(u32, Field)>)>,
}

/// One way through the first clauses of a rule.
#[derive(Clone, Default)]
pub struct Match {
    pub rule: u32,
    /// For each clause that is passed, the position of its row if it has one.
    pub rows: Vec<Option<u32>>,
    /// The variables that those clauses bind, in their order.
    pub values: Vec<Field>,
}

pub struct Entry {
    pub fields: Vec<Field>,
    /// False once a better row has replaced it, or one that it follows from.
    pub is_current: bool,
    /// `None` for an input, and where no proofs are kept.
    pub proof: Option<Match>,
}

pub struct Answer {
    pub is_complete: bool,
    /// By relation. Without proofs, only the outputs have rows.
    pub tables: Vec<Vec<Entry>>,
    /// For each watched rule, how far it gets with the wanted values.
    pub furthest: Vec<Match>,
}

type Map<V> = HashMap<Vec<Field>, V, QuickHash>;

#[derive(Default)]
struct Table {
    entries: Vec<Entry>,
    /// The column of which only the best is kept.
    keeps: Option<usize>,
    /// The position and rank of each current row, by its other columns.
    current: Map<(usize, i128)>,
    /// By which columns are known: how many rows it covers, and those for each value.
    indexes: HashMap<Vec<bool>, (usize, Map<Vec<usize>>), QuickHash>,
    /// While its stratum runs, the rows that the latest round added. Later ones are not seen until the next.
    latest: Option<std::ops::Range<usize>>,
}

pub struct Evaluation {
    request: Request,
    tables: Vec<Table>,
    steps: i64,
    /// Whether a stratum is running, and whether it is past its `min` columns and is deriving the rest anew.
    is_running: bool,
    is_rederiving: bool,
    skips_old_rows: bool,
    /// For each clause that is passed by now: how many values are bound after it, and whether any row so far is new.
    passed: Vec<(usize, bool)>,
    now: Option<Match>,
    furthest: Vec<Match>,
}

impl Evaluation {
    pub fn new(input: &Database, relations: usize) -> Self {
        let request: Request = input.rows(REQUEST).next().unwrap_or_default();
        let furthest = request.watched.iter().map(|&(rule, _)| Match { rule, ..Match::default() }).collect();
        let tables = std::iter::repeat_with(Table::default).take(relations).collect();
        let (is_running, is_rederiving, skips_old_rows, passed, now) = Default::default();
        Self { request, tables, steps: 0, is_running, is_rederiving, skips_old_rows, passed, now, furthest }
    }

    #[allow(dead_code, reason = "generated code uses it")]
    pub fn keep_best(&mut self, relation: usize, column: usize) {
        self.tables[relation].keeps = Some(column);
    }

    fn is_exhausted(&self) -> bool {
        self.steps > self.request.max_steps
    }

    /// Whether the stratum's rules are to run once more.
    pub fn next_round(&mut self, stratum: &[usize], is_recursive: bool) -> bool {
        let mut has_grown = false;
        for &relation in stratum {
            let table = &mut self.tables[relation];
            let added = table.latest.take().map_or(0, |seen| seen.end)..table.entries.len();
            has_grown |= !added.is_empty();
            table.latest = Some(added);
        }
        let skipped = std::mem::replace(&mut self.skips_old_rows, has_grown && self.request.explains);
        if !std::mem::replace(&mut self.is_running, true)
            || is_recursive && (has_grown || skipped) && !self.is_exhausted()
        {
            return true;
        }
        self.skips_old_rows = false;
        let keeps = |relation: &usize| self.tables[*relation].keeps.is_some();
        if stratum.iter().any(keeps) && !stratum.iter().all(keeps) && !self.is_rederiving {
            // What followed from a row that has been replaced must go.
            for table in self.tables.iter_mut().filter(|table| table.latest.is_some() && table.keeps.is_none()) {
                table.current.drain().for_each(|(_, (at, _))| table.entries[at].is_current = false);
            }
            self.is_rederiving = true;
            return true;
        }
        stratum.iter().for_each(|&relation| self.tables[relation].latest = None);
        (self.is_running, self.is_rederiving) = (false, false);
        false
    }

    pub fn begin(&mut self, rule: u32) {
        self.passed.clear();
        self.now = self.request.explains.then(|| Match { rule, ..Match::default() });
        self.furthest.iter_mut().filter(|it| it.rule == rule).for_each(|it| *it = Match { rule, ..Match::default() });
    }

    /// The positions of the rows that have the known values. `last_recursive` is the clause's position, if no later one
    /// reads the running stratum and this one does.
    pub fn rows(&mut self, relation: usize, known: &[Option<Field>], last_recursive: Option<usize>) -> Vec<usize> {
        let has_new_row = |position: usize| position > 0 && self.passed[position - 1].1;
        let only_new = self.skips_old_rows && last_recursive.is_some_and(|position| !has_new_row(position));
        let is_exhausted = self.is_exhausted();
        let Table { entries, indexes, latest, .. } = &mut self.tables[relation];
        let (start, end) =
            latest.as_ref().map_or((0, entries.len()), |it| (if only_new { it.start } else { 0 }, it.end));
        let (covered, index) = indexes.entry(known.iter().map(Option::is_some).collect()).or_default();
        let unindexed = std::mem::replace(covered, end)..end;
        for (at, entry) in unindexed.clone().zip(&entries[unindexed]) {
            let key = entry.fields.iter().zip(known).filter(|it| it.1.is_some()).map(|it| *it.0);
            index.entry(key.collect()).or_default().push(at);
        }
        let all = index.get(&known.iter().flatten().copied().collect::<Vec<_>>()).filter(|_| !is_exhausted);
        let wanted = all.map_or(&[][..], |all| &all[all.partition_point(|at| *at < start)..]);
        self.steps += 1 + wanted.len() as i64;
        wanted.iter().copied().filter(|at| entries[*at].is_current).collect()
    }

    /// The running rule has got past a clause, perhaps by a row of a relation. Gives whether it is to go on.
    pub fn pass(&mut self, position: usize, row: Option<(usize, usize)>, values: &[Field]) -> bool {
        self.steps += i64::from(row.is_none());
        if let Some(now) = &mut self.now {
            self.passed.truncate(position);
            let (bound, has_new_row) = self.passed.last().copied().unwrap_or_default();
            let is_new = |(relation, at): (usize, usize)| {
                self.tables[relation].latest.as_ref().is_some_and(|it| it.contains(&at))
            };
            self.passed.push((bound + values.len(), has_new_row || row.is_some_and(is_new)));
            now.rows.truncate(position);
            now.rows.push(row.map(|(_, at)| at as u32));
            now.values.truncate(bound);
            now.values.extend(values);
            for ((rule, wanted), furthest) in self.request.watched.iter().zip(&mut self.furthest) {
                let agrees = |&(at, value): &(u32, Field)| now.values.get(at as usize).is_none_or(|it| *it == value);
                if *rule == now.rule && now.rows.len() > furthest.rows.len() && wanted.iter().all(agrees) {
                    furthest.clone_from(now);
                }
            }
        }
        !self.is_exhausted()
    }

    /// Gives whether the row is added. Of two with a `min` or `max` column, that of the lesser rank is better.
    pub fn insert(&mut self, relation: usize, fields: &[Field], rank: i128) -> bool {
        let table = &mut self.tables[relation];
        let key: Vec<Field> =
            fields.iter().enumerate().filter(|it| Some(it.0) != table.keeps).map(|it| *it.1).collect();
        if table.current.get(&key).is_some_and(|&(_, best)| best <= rank) {
            return false;
        }
        if let Some((replaced, _)) = table.current.insert(key, (table.entries.len(), rank)) {
            table.entries[replaced].is_current = false;
        }
        table.entries.push(Entry { fields: fields.to_vec(), is_current: true, proof: self.now.clone() });
        true
    }

    pub fn finish(self, outputs: &[usize]) -> Database {
        let is_complete = !self.is_exhausted();
        let is_wanted = |relation| is_complete && (self.request.explains || outputs.contains(&relation));
        let tables =
            self.tables.into_iter().enumerate().map(|(at, it)| if is_wanted(at) { it.entries } else { Vec::new() });
        Database::of(ANSWER, [Answer { is_complete, tables: tables.collect(), furthest: self.furthest }])
    }
}

macro_rules! rows_of_three {
    ($($type:ident { $a:ident, $b:ident, $c:ident })*) => {$(
        impl Row for $type {
            fn put(self, words: &mut Vec<u32>) {
                (self.$a, self.$b, self.$c).put(words);
            }

            fn take(words: &mut &[u32]) -> Option<Self> {
                Row::take(words).map(|($a, $b, $c)| Self { $a, $b, $c })
            }
        }
    )*};
}

rows_of_three! {
    Request { max_steps, explains, watched }
    Match { rule, rows, values }
    Entry { fields, is_current, proof }
    Answer { is_complete, tables, furthest }
}

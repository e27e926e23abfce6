//! What a function does, in terms of its entry values. Each effect has a guard of its own, so a destructor that frees ten
//! fields, each if it is not null, has ten effects and not 1,024 cases.

mod apply;
mod build;
mod cases;
mod copy;
mod effects;
mod results;

pub use self::{
    apply::{Call, apply},
    build::build,
};
use super::{
    codec::codec,
    heap::{Havoc, Mark, Write},
    machine::{
        bans::{Demand, Latent},
        facts::{Causes, Sighting},
    },
    story::{Outcome, Trail},
    terms::{Guard, Logic, Symbol, Values},
};
use crate::program::FactId;

pub struct Summary {
    /// Its own symbols and guards, which all of the following are made of.
    logic: Logic,
    origins: Vec<Source>,
    demands: Vec<Demand>,
    latent: Vec<Latent>,
    /// The reports of a flow problem that depend on the facts at its entry.
    sightings: Vec<Sighting>,
    /// Where it returns at all.
    returns: Guard,
    results: Vec<Values>,
    outcomes: Vec<(Guard, Outcome)>,
    /// These come about before the writes.
    havocs: Vec<(Guard, Symbol, Havoc)>,
    writes: Vec<(Guard, Write)>,
    marks: Vec<(Guard, Symbol, Mark)>,
    facts: Vec<(FactId, Causes)>,
    /// For the story of a mark that spreads.
    derivations: Vec<(Symbol, Trail)>,
    /// The arguments that it calls as unknown code. A call that passes a function there gets a summary of its own.
    pub called_arguments: Vec<usize>,
    /// Whether it reads input or asks the system, so that two calls may differ.
    takes_input: bool,
    /// The ways in which it leaves by a `longjmp`. The result of each is the buffer.
    pub jumps: Vec<Summary>,
}

impl Summary {
    /// Whether it only looks at its arguments and at memory.
    pub fn is_pure(&self) -> bool {
        !self.takes_input
            && self.havocs.is_empty()
            && self.writes.is_empty()
            && self.marks.iter().all(|it| !it.2.is_given())
    }
}

codec!(Summary { logic, origins, demands, latent, returns, results, outcomes, havocs, writes, marks, derivations, called_arguments, takes_input, jumps; sightings, facts });

/// An origin, as callers see it.
struct Source {
    is_born: bool,
    is_outright: bool,
    tick: u32,
    /// The way from there to the exit.
    trail: Trail,
}

codec!(Source { is_born, is_outright, tick, trail });

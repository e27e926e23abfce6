//! What a function does, in terms of its entry values. Each effect has a guard of its own, so a destructor that frees ten
//! fields, each if it is not null, has ten effects and not 1,024 cases.

mod apply;
mod build;
mod cases;
mod copy;

pub use self::{
    apply::{Call, apply},
    build::build,
};
use super::{
    heap::{Havoc, Mark, Write},
    machine::bans::{Demand, Latent},
    story::Trail,
    terms::{Guard, Logic, Symbol, Values},
};

pub struct Summary {
    /// Its own symbols and guards, which all of the following are made of.
    logic: Logic,
    origins: Vec<Source>,
    demands: Vec<Demand>,
    latent: Vec<Latent>,
    /// Where it returns at all.
    returns: Guard,
    results: Vec<Values>,
    /// These come about before the writes.
    havocs: Vec<(Guard, Symbol, Havoc)>,
    writes: Vec<(Guard, Write)>,
    marks: Vec<(Guard, Symbol, Mark)>,
    /// The ways in which it leaves by a `longjmp`. The result of each is the buffer.
    pub jumps: Vec<Summary>,
}

/// An origin, as callers see it.
struct Source {
    is_born: bool,
    tick: u32,
    /// The way from there to the exit.
    trail: Trail,
}

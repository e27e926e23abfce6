//! Results as tables, pictures, JSON, CSV, SARIF and facts files. Nothing here knows how a result was computed.

pub mod csv;
pub mod diff;
pub mod dot;
pub mod equations;
pub mod expectations;
pub mod facts;
pub mod findings;
pub mod html;
mod internals;
mod iterations;
pub mod json;
mod names;
pub mod picture;
mod proof;
mod relations;
pub mod sarif;
pub mod sheet;
mod sites;
pub mod text;
mod trace;

use anstyle::Style;

use crate::{
    engine::Results,
    program::{Block, Program, Side, SiteId},
};

/// The version of the JSON formats.
const FORMAT: u32 = 1;

/// Which nodes to show, and what besides their values.
pub struct Selection {
    pub sites: Vec<SiteId>,
    /// The same, each by itself or in basic blocks.
    pub blocks: Vec<Block>,
    pub are_basic: bool,
    pub show: Vec<Show>,
    pub trace: bool,
}

impl Selection {
    pub fn new(program: &Program, sites: &[SiteId], are_basic: bool) -> Self {
        let blocks = program.blocks(sites, are_basic);
        Self {
            sites: blocks.iter().flat_map(Block::members).collect(),
            blocks,
            are_basic,
            show: Vec::new(),
            trace: false,
        }
    }
}

/// What `--show` needs of an analysis besides its results.
#[derive(Default)]
pub struct Exercise {
    pub system: Option<equations::System>,
    /// Another run, made in passes.
    pub iterated: Option<Results>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, clap::ValueEnum)]
pub enum Show {
    /// What each node generates and kills
    Transfers,
    /// The data flow equations of the program
    Equations,
    /// The values after each pass of round-robin iteration
    Iterations,
    /// Each procedure's summary function
    Summaries,
    /// The value at each node for each call string or entry value
    Contexts,
}

impl Show {
    /// Whether it is a table that only some solvers keep.
    pub fn is_from_solver(self) -> bool {
        matches!(self, Self::Summaries | Self::Contexts)
    }
}

/// Colours, or none where the output is not a terminal.
#[derive(Clone, Copy, Default)]
pub struct Palette {
    heading: Style,
    faint: Style,
    name: Style,
    alarm: Style,
}

impl Palette {
    pub fn colored() -> Self {
        use anstyle::AnsiColor::{Cyan, Red};
        Self {
            heading: Style::new().bold(),
            faint: Style::new().dimmed(),
            name: Cyan.on_default(),
            alarm: Red.on_default().bold(),
        }
    }
}

/// Keeps users' text from moving the cursor or recolouring a terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c == '\t' {
                ' '
            } else if c.is_control() {
                '\u{FFFD}'
            } else {
                c
            }
        })
        .collect()
}

fn paint(style: Style, text: &str) -> String {
    format!("{style}{}{style:#}", printable(text))
}

const UNREACHABLE: &str = "unreachable";

fn side_name(side: Side) -> &'static str {
    if side == Side::In { "in" } else { "out" }
}

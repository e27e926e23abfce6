//! Results as text, JSON, CSV, DOT, HTML, SARIF and facts files. Nothing here knows how a result was computed.

pub mod csv;
pub mod diff;
pub mod dot;
pub mod exploded;
pub mod facts;
pub mod findings;
mod grid;
pub mod html;
mod internals;
pub mod json;
mod relations;
pub mod sarif;
mod site_graph;
mod sites;
pub mod text;
mod trace;

use anstyle::Style;

use crate::{
    engine::Value,
    program::{Side, SiteId},
};

/// The version of the JSON formats.
const FORMAT: u32 = 1;

/// Which nodes to show, and what besides their values.
pub struct Selection {
    pub sites: Vec<SiteId>,
    pub show: Vec<Show>,
    pub trace: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Show {
    /// Each procedure's summary function
    Summaries,
    /// The value at each node for each call string or entry value
    Contexts,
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

fn value_text(value: Option<Value<'_>>) -> String {
    value.map_or_else(|| UNREACHABLE.to_owned(), |value| value.to_string())
}

fn side_name(side: Side) -> &'static str {
    if side == Side::In { "in" } else { "out" }
}

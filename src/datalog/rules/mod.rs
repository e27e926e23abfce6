//! Rule files: their text, the code that is made of it, and what it derives.

#[allow(dead_code, reason = "generated code uses it")]
pub mod aggregates;
pub mod derived;
pub mod fact_table;
pub mod field;
pub mod given;
pub mod language;
pub mod lookup;
pub mod naive;
pub mod names;
pub mod notes;
pub mod rule_file;
pub mod runtime;
pub mod shipped;
pub mod tables;

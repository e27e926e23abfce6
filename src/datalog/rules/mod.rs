//! Rule files: their text, the code that is made of it, and what it derives.

pub mod derived;
pub mod fact_table;
pub mod function_names;
pub mod language;
pub mod lookup;
pub mod rule_file;
pub mod runtime;
pub mod shipped;
pub mod tables;

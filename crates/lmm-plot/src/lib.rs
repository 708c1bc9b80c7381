#![doc = include_str!("../README.md")]

mod axis;
mod chart;
mod figure;
mod file;

pub use axis::Axis;
pub use chart::Chart;
pub use figure::Figure;
pub use file::{abandon_files_and_exit, stream_whole, write_whole};

#![doc = include_str!("../README.md")]

mod error;
mod figure;
mod number;
mod page;
mod render;
mod text;

pub use error::Error;
pub use figure::{Figure, png_grid};
pub use number::format_number;
pub use page::Page;

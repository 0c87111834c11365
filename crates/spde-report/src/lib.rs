#![doc = include_str!("../README.md")]

mod error;
mod figure;
mod fit;
mod inversion;
mod number;
mod page;
mod render;
mod table;
mod text;

pub use error::Error;
pub use figure::{Figure, png_grid};
pub use fit::FitReport;
pub use inversion::InversionReport;
pub use number::format_number;
pub use page::Page;
pub use table::text_table;

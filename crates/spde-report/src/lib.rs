#![doc = include_str!("../README.md")]

mod error;
mod figure;
mod fit;
mod inversion;
mod number;
mod page;
mod remarks;
mod render;
mod table;
mod text;

pub use error::ReportError;
pub use figure::{Figure, png_grid};
pub use fit::FitReport;
pub use inversion::InversionReport;
pub use number::format_number;
pub use page::Page;
pub use remarks::Remarks;
pub use table::text_table;

// Their types appear in signatures here, so callers need these very versions.
pub use spde_inference;

//! Reproductions of the papers and comparisons with other tools.

fn main() {}

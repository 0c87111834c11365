//! The `spde` command.

fn main() {}

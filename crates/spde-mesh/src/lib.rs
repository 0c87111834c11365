//! Triangle meshes, regular grids and point location for SPDE fields.

//! Tables, formulas, coordinate systems, GIS formats and saved fits for SPDE models.

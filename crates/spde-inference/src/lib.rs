//! Bayesian inference and prediction for SPDE fields.

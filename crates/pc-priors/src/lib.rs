//! Penalised-complexity priors for Matérn fields, anisotropic ones included.

//! Anisotropic Matérn covariances and their sparse SPDE operators.

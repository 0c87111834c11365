//! Sparse Cholesky, selected inverse and sampling for Gaussian Markov random fields.

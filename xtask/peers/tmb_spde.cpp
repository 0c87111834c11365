// The negative joint log density of the anisotropic SPDE model, for TMB to integrate and differentiate.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_MATRIX(design);
  DATA_SPARSE_MATRIX(projector);
  DATA_SPARSE_MATRIX(mass);
  DATA_SPARSE_MATRIX(inverse_mass);
  DATA_SPARSE_MATRIX(gxx);
  DATA_SPARSE_MATRIX(gxy);
  DATA_SPARSE_MATRIX(gyy);
  PARAMETER_VECTOR(theta);  // log kappa, v1, v2, log sigma, log sigma_noise
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(u);

  Type reaction = exp(2 * theta(0));
  Type radius = sqrt(theta(1) * theta(1) + theta(2) * theta(2));
  Type stretch = sinh(radius) / radius;
  Eigen::SparseMatrix<Type> k = reaction * mass + (cosh(radius) + stretch * theta(1)) * gxx +
                                stretch * theta(2) * gxy + (cosh(radius) - stretch * theta(1)) * gyy;
  Eigen::SparseMatrix<Type> q = k * inverse_mass * k / (Type(4 * M_PI) * reaction * exp(2 * theta(3)));
  vector<Type> field = projector * u;
  vector<Type> trend = design * beta;
  vector<Type> eta = field + trend;
  return density::GMRF(q)(u) - dnorm(y, eta, exp(theta(4)), true).sum();
}

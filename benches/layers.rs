//! Meshing, assembly, factorisation, the selected inverse and the likelihood.

use std::sync::Arc;

use criterion::{BenchmarkId, Criterion};
use gmrf_linalg::{FaerCholesky, SparseSolver, Supernodal, SymmetricPattern};
use spde_assembly::{
    BoundaryCondition, FieldModel, FiniteVolumes, GammaVector, GammaVectorPart, Matern, MaternCovariance,
    Precision, PrecisionPlan, Splines, StationaryField, TriangleElements, VaryingField,
};
use spde_inference::{Data, Model, ModelBuilder, Sites};
use spde_mesh::{Grid, MeshBuilder, TriangleMesh};

const SIZES: [usize; 3] = [2000, 20_000, 200_000];
const THETA: [f64; 5] = [0.0, 0.3, -0.2, 0.0, -1.0];

/// A mesh of about this many vertices over [0, 10]².
fn mesh(vertices: usize) -> TriangleMesh {
    let edge = 11.6 / (vertices as f64).sqrt();
    MeshBuilder::new(edge)
        .sites(&[[0.0, 0.0], [10.0, 0.0], [10.0, 10.0], [0.0, 10.0]])
        .extension(0.0)
        .build()
        .unwrap()
}

fn field(mesh: TriangleMesh) -> Arc<dyn FieldModel> {
    Arc::new(StationaryField::new(Arc::new(TriangleElements::new(Arc::new(mesh)).unwrap()), 1.0).unwrap())
}

fn observations(count: usize) -> ModelBuilder {
    let points: Vec<[f64; 2]> = (1..=count)
        .map(|i| [0.754_877_666, 0.569_840_291].map(|step| 10.0 * (step * i as f64).fract()))
        .collect();
    let values = points.iter().map(|[x, y]| x.sin() * y.cos()).collect();
    Model::builder(Data::new(Sites::planar(&points).unwrap(), values).unwrap())
}

fn linear_algebra(criterion: &mut Criterion) {
    for size in SIZES {
        let id = |name: &str| BenchmarkId::new(name, size);
        let mut group = criterion.benchmark_group("layers");
        group.bench_function(id("meshing"), |bencher| bencher.iter(|| mesh(size)));
        let mesh = mesh(size);
        let positions = mesh.vertices().to_vec();
        let mut precision = Precision::new(Arc::new(PrecisionPlan::new(field(mesh))));
        precision.fill(&THETA[..4]);
        group.bench_function(id("assembly"), |bencher| bencher.iter(|| precision.fill(&THETA[..4])));
        let (pattern, values) = SymmetricPattern::from_matrix(precision.to_matrix().view()).unwrap();
        let pattern = pattern.with_positions(positions);
        let solvers: [(&str, &dyn SparseSolver); 2] =
            [("supernodal", &Supernodal::new()), ("faer", &FaerCholesky::new())];
        for (name, solver) in solvers {
            let mut factor = solver.analyse(&pattern).unwrap().new_factor();
            let mut inverse = values.clone();
            factor.factorise(&values).unwrap();
            group.bench_function(id(&format!("factorisation/{name}")), |bencher| {
                bencher.iter(|| factor.factorise(&values))
            });
            group.bench_function(id(&format!("selected inverse/{name}")), |bencher| {
                bencher.iter(|| factor.selected_inverse(&mut inverse))
            });
        }
    }
}

fn likelihood(criterion: &mut Criterion) {
    let exact = MaternCovariance::new(Matern::new(1.0, 2).unwrap());
    let models = [
        ("15 sites on 2000 vertices", observations(15).field(field(mesh(2000)))),
        ("5000 sites on 20000 vertices", observations(5000).field(field(mesh(20_000)))),
        ("250 sites, exact", observations(250).exact_field(exact)),
    ];
    for (name, builder) in models {
        let model = builder.build().unwrap();
        let mut group = criterion.benchmark_group(name);
        // A model remembers its latest θ, so each call gets a new one.
        let mut theta = THETA;
        let mut next = || {
            theta[0] = theta[0].next_up() + 1e-9;
            theta
        };
        group.bench_function("likelihood", |bencher| bencher.iter(|| model.log_likelihood(&next()).unwrap()));
        group.bench_function("with gradient", |bencher| {
            bencher.iter(|| model.log_likelihood_gradient(&next(), &mut [0.0; 5]).unwrap())
        });
        group.bench_function("batch of 8", |bencher| {
            bencher.iter(|| model.log_likelihoods([(); 8].map(|()| next()).as_flattened()))
        });
    }
}

/// The gradient on a 400 × 200 grid with constant coefficients, and with 16 × 8 splines for each.
fn varying(criterion: &mut Criterion) {
    use GammaVectorPart::{LogGamma, LogKappaSquared, Vx, Vy};
    let grid = |cells| Grid::rectangle([0.0; 2], [10.0; 2], cells).unwrap();
    let scheme = Arc::new(FiniteVolumes::new(grid([400, 200]), BoundaryCondition::Neumann).unwrap());
    let splines = Splines::new(grid([16, 8])).unwrap();
    for (name, parts) in [("constants", &[][..]), ("splines", &[LogKappaSquared, LogGamma, Vx, Vy])] {
        let constant = GammaVector::new(&*scheme).unwrap();
        let coefficients = parts.iter().fold(constant, |own, &part| own.vary(part, &splines).unwrap());
        let field = VaryingField::new(scheme.clone(), Arc::new(coefficients)).unwrap();
        let model = observations(7000).field(Arc::new(field)).build().unwrap();
        let mut theta = vec![0.1; model.parameter_count()];
        let mut gradient = theta.clone();
        criterion.bench_function(&format!("finite volumes/{name}"), |bencher| {
            bencher.iter(|| {
                theta[0] += 1e-9;
                model.log_likelihood_gradient(&theta, &mut gradient).unwrap()
            })
        });
    }
}

fn main() {
    let second = std::time::Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 2)
        .measurement_time(second)
        .configure_from_args();
    linear_algebra(&mut criterion);
    likelihood(&mut criterion);
    varying(&mut criterion);
    criterion.final_summary();
}

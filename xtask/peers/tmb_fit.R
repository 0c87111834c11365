# Fits the anisotropic SPDE model with TMB. Compiling and set-up are not timed.
# Usage: Rscript tmb_fit.R MODEL.cpp MESH.json DATA.csv FORMULA START_RANGE
# The coordinates are the columns x and y.
suppressMessages({
  library(TMB)
  library(Matrix)
})
args <- commandArgs(TRUE)
invisible(capture.output(compile(args[1], "-O2", framework = "TMBad")))
dyn.load(dynlib(sub("\\.cpp$", "", args[1])))

mesh <- jsonlite::fromJSON(args[2])
rows <- read.csv(args[3])
frame <- model.frame(as.formula(args[4]), rows)
y <- model.response(frame)
design <- model.matrix(as.formula(args[4]), frame)

nodes <- nrow(mesh$vertices)
corners <- mesh$triangles + 1
px <- matrix(mesh$vertices[corners, 1], ncol = 3)
py <- matrix(mesh$vertices[corners, 2], ncol = 3)
side_x <- px[, c(3, 1, 2)] - px[, c(2, 3, 1)]
side_y <- py[, c(3, 1, 2)] - py[, c(2, 3, 1)]
twice_area <- side_x[, 1] * side_y[, 2] - side_y[, 1] * side_x[, 2]
slope_x <- -side_y / twice_area
slope_y <- side_x / twice_area
area <- abs(twice_area) / 2

stiffness <- function(a, b) {
  i <- rep(1:3, 3)
  j <- rep(1:3, each = 3)
  values <- c(a[, i] * b[, j] * area)
  Matrix::sparseMatrix(c(corners[, i]), c(corners[, j]), x = values)
}
locate <- function(x, y) {
  w <- 1 / 3 + slope_x * (x - rowMeans(px)) + slope_y * (y - rowMeans(py))
  best <- which.max(pmin(w[, 1], w[, 2], w[, 3]))
  c(corners[best, ], w[best, ])
}
located <- mapply(locate, rows$x, rows$y)
mass <- c(rowsum(rep(area / 3, 3), c(corners)))
inputs <- list(
  y = y,
  design = design,
  projector = sparseMatrix(
    rep(seq_along(y), each = 3), c(located[1:3, ]),
    x = c(located[4:6, ]), dims = c(length(y), nodes)
  ),
  mass = sparseMatrix(1:nodes, 1:nodes, x = mass),
  inverse_mass = sparseMatrix(1:nodes, 1:nodes, x = 1 / mass),
  gxx = stiffness(slope_x, slope_x),
  gxy = stiffness(slope_x, slope_y) + stiffness(slope_y, slope_x),
  gyy = stiffness(slope_y, slope_y)
)
log_kappa <- log(sqrt(8) / as.numeric(args[5]))
start <- list(
  theta = c(log_kappa, 0.05, 0.05, log(sd(y)), log(sd(y) / 4)),
  beta = qr.solve(design, y),
  u = numeric(nodes)
)

seconds <- system.time({
  objective <- MakeADFun(
    inputs, start,
    random = c("beta", "u"), DLL = "tmb_spde", silent = TRUE
  )
  fit <- nlminb(objective$par, objective$fn, objective$gr)
})[["elapsed"]]
result <- list(seconds = seconds, range = sqrt(8) / exp(fit$par[[1]]))
cat(jsonlite::toJSON(result, auto_unbox = TRUE), "\n")

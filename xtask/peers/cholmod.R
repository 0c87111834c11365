# Times supernodal CHOLMOD's numeric factorisation, through the Matrix package.
# Usage: Rscript cholmod.R MATRIX.bin REPEATS
# The file holds doubles: size, entries, column starts, rows, values.
suppressMessages(library(Matrix))
args <- commandArgs(TRUE)
input <- file(args[1], "rb")
take <- function(count) readBin(input, "double", count, endian = "little")
size <- take(1)
entries <- take(1)
starts <- as.integer(take(size + 1))
rows <- as.integer(take(entries))
q <- new(
  "dsCMatrix",
  Dim = as.integer(c(size, size)), uplo = "L",
  p = starts, i = rows, x = take(entries)
)
close(input)

cholesky <- Cholesky(q, super = TRUE, LDL = FALSE)
once <- function() system.time(update(cholesky, q))[["elapsed"]]
result <- list(
  seconds = min(replicate(as.integer(args[2]), once())),
  log_determinant = 2 * c(determinant(cholesky, sqrt = TRUE)$modulus)
)
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA), "\n")

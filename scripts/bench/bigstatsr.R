# Times big_spLinReg at its defaults on the binary files in a folder, on so many cores. It writes the
# coefficients there, and prints the seconds that the fit took.
suppressMessages(library(bigstatsr))
options(bigstatsr.check.parallel.blas = FALSE, default.nproc.blas = NULL)
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
y <- readBin("y", "double", file.size("y") / 8)
x <- FBM.code256(
  length(y), file.size("counts.bk") / length(y),
  code = c(0, 1, 2, rep(NA, 253)), backingfile = "counts", create_bk = FALSE
)
set.seed(1)
time <- system.time(fit <- big_spLinReg(x, y, ncores = as.integer(arguments[2])))
coefficients <- numeric(ncol(x))
coefficients[attr(fit, "ind.col")] <- summary(fit, best.only = TRUE)$beta[[1]]
writeBin(coefficients, "coefficients")
cat(time[["elapsed"]])

# Fits one glmnet path to the binary files in a folder, writes the coefficients there, and prints
# the seconds that the fit took.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
doubles <- function(name) readBin(name, "double", file.size(name) / 8)
y <- doubles("y")
x <- if (file.exists("starts")) {
  sparseMatrix(i = doubles("rows"), p = doubles("starts"), x = doubles("x"), index1 = FALSE)
} else {
  matrix(doubles("x"), nrow = length(y))
}
glmnet.control(fdev = 0, devmax = 1)
time <- system.time(fit <- glmnet(
  x, y, family = arguments[2], lambda = doubles("lambda"), standardize = FALSE,
  thresh = as.numeric(arguments[3]), maxit = 1e8
))
writeBin(as.vector(as.matrix(fit$beta)), "coefficients")
cat(time[["elapsed"]])

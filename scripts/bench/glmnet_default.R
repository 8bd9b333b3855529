# Times glmnet at its defaults on the binary files in a folder: a path, or so many folds. It writes
# the path's λ values, intercepts and coefficients there, and prints the seconds that the fit took.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
doubles <- function(name) readBin(name, "double", file.size(name) / 8)
y <- doubles("y")
x <- if (file.exists("starts")) {
  sparseMatrix(
    i = doubles("rows"), p = doubles("starts"), x = doubles("x"), index1 = FALSE,
    dims = c(length(y), length(doubles("starts")) - 1)
  )
} else {
  matrix(doubles("x"), nrow = length(y))
}
family <- arguments[2]
thresh <- as.numeric(arguments[3])
folds <- as.integer(arguments[4])
set.seed(1)
time <- system.time(fit <- suppressWarnings(if (folds > 0) {
  cv.glmnet(x, y, family = family, thresh = thresh, nfolds = folds)$glmnet.fit
} else {
  glmnet(x, y, family = family, thresh = thresh)
}))
writeBin(fit$lambda, "lambda")
writeBin(as.vector(fit$a0), "intercepts")
writeBin(as.vector(as.matrix(fit$beta)), "coefficients")
cat(time[["elapsed"]])

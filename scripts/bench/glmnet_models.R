# Times glmnet at its defaults on the binary files in a folder, for any family. It writes the path's λ
# values there, and each response's intercepts and coefficients, and prints the seconds that the fit took.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
doubles <- function(name) readBin(name, "double", file.size(name) / 8)
family <- arguments[2]
rows <- as.integer(arguments[3])
x <- if (file.exists("starts")) {
  sparseMatrix(
    i = doubles("rows"), p = doubles("starts"), x = doubles("x"), index1 = FALSE,
    dims = c(rows, length(doubles("starts")) - 1)
  )
} else {
  matrix(doubles("x"), nrow = rows)
}
y <- matrix(doubles("y"), nrow = rows)
if (family == "cox") colnames(y) <- c("time", "status")
time <- system.time(fit <- suppressWarnings(glmnet(x, drop(y), family = family, type.multinomial = "grouped")))
parts <- coef(fit)
if (!is.list(parts)) parts <- list(parts)
with_intercept <- function(part) as.vector(as.matrix(if (family == "cox") rbind(0, part) else part))
writeBin(fit$lambda, "lambda")
writeBin(unlist(lapply(parts, with_intercept), use.names = FALSE), "coefficients")
cat(time[["elapsed"]])

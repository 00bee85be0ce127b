# The R half of glmnet.py. It answers each line of standard input with one number.

if (!suppressMessages(require(glmnet, quietly = TRUE))) {
  message("R's glmnet is not installed; see `make bench-peers`")
  quit(status = 1)
}
# Otherwise it ends a path early once the deviance stops falling.
glmnet.control(fdev = 0, devmax = 1)

family <- commandArgs(TRUE)[1]
intercept <- as.logical(commandArgs(TRUE)[2])

doubles <- function(name) readBin(name, "double", file.size(name) / 8)
integers <- function(name) readBin(name, "integer", file.size(name) / 4)

y <- doubles("labels")
if (file.exists("starts")) {
  starts <- integers("starts")
  shape <- c(length(y), length(starts) - 1L)
  x <- new("dgCMatrix", i = integers("indices"), p = starts, x = doubles("values"), Dim = shape)
} else {
  x <- matrix(doubles("values"), nrow = length(y))
}
# A matrix of indicators spares each fit the coding of a factor.
if (family %in% c("binomial", "multinomial")) y <- outer(y, sort(unique(y)), "==") + 0

prepare <- function(chosen, ...) {
  numbers <- as.numeric(c(...))
  updates <<- chosen
  alpha <<- numbers[1]
  lambda <<- numbers[-1]
  0
}

fit <- function(threshold) {
  start <- Sys.time()
  model <<- glmnet(
    x, y, family,
    alpha = alpha, lambda = lambda, intercept = intercept, standardize = FALSE,
    thresh = as.numeric(threshold), maxit = 1e9,
    type.gaussian = if (family == "gaussian") updates else "naive",
    type.logistic = if (family == "binomial") updates else "Newton"
  )
  as.numeric(Sys.time() - start, units = "secs")
}

answer <- function() {
  by_class <- if (family == "multinomial") coef(model) else list(coef(model))
  writeBin(unlist(lapply(by_class, as.vector), use.names = FALSE), "answer")
  points <- sum(is.finite(model$lambda))
  # Collect now what the next fit would otherwise be timed for.
  gc(full = FALSE)
  points
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  words <- strsplit(line, " ")[[1]]
  cat(do.call(words[1], as.list(words[-1])), "\n")
  flush(stdout())
}

# Time geeglm on a CSV file. Prints the median seconds, then the coefficients and standard errors.
# Usage: Rscript geepack.R FILE FORMULA FAMILY CORSTR STD_ERR REPEATS
suppressMessages(library(geepack))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
fit_with <- function(...) {
  geeglm(as.formula(args[2]), family = get(args[3]), data = data, id = id, corstr = args[4], std.err = args[5], ...)
}
seconds <- numeric()
for (run in seq_len(as.integer(args[6]))) {
  seconds[run] <- system.time(table <- coef(summary(fit_with())))[["elapsed"]]
}
cat(format(c(median(seconds), table[, 1], table[, 2]), digits = 12), "\n")

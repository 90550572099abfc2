# Time geeglm on a CSV file. Prints the median seconds, then the coefficients and standard errors.
# Usage: Rscript geepack.R FILE FORMULA FAMILY CORSTR STD_ERR REPEATS [ALPHA]
# With ALPHA, the working correlation is AR(1) fixed at that value, as qlspack hands it to geepack.
suppressMessages(library(geepack))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
zcor <- NULL
if (length(args) > 6) {
  times <- seq_len(max(data$time))
  zcor <- fixed2Zcor(as.numeric(args[7])^abs(outer(times, times, "-")), data$id, data$time)
}
fit <- function() {
  geeglm(as.formula(args[2]), family = get(args[3]), data = data, id = id, corstr = args[4], std.err = args[5],
         zcor = zcor)
}
seconds <- numeric()
for (run in seq_len(as.integer(args[6]))) {
  seconds[run] <- system.time(table <- coef(summary(fit())))[["elapsed"]]
}
cat(format(c(median(seconds), table[, 1], table[, 2]), digits = 12), "\n")

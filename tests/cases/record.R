# Records R's answers in r_models.json and r_geepack.json. Run from this folder with LANG=en_US.UTF-8.
suppressMessages({library(splines); library(jsonlite); library(geepack)})
data <- read.csv("../datasets/formulas.csv")
new <- transform(data[c(2, 5, 10), ], x = c(-3, 0.5, 4), age = c(15, 44, 90))

record_lm <- function(formula) {
  fit <- suppressWarnings(lm(as.formula(formula), data))
  if (anyNA(coef(fit))) stop(formula)
  # predict.lm learns summaries and cut points again from the new data, so those have no answer here.
  relearns <- grepl("\\[,|mean\\(|sd\\(|median\\(|quantile\\(|m(in|ax)\\(age\\)|cut\\(|as.(numeric|integer)\\(fac|labels|ordered\\(age|relevel|C\\(", formula)
  list(formula = formula, names = I(names(coef(fit))), coef = I(unname(coef(fit))), nobs = nobs(fit),
       predict = if (!relearns) I(unname(suppressWarnings(predict(fit, new)))))
}
write_cases <- function(cases, file) {
  lines <- sapply(cases, toJSON, auto_unbox = TRUE, digits = I(13), null = "null", na = "null")
  writeLines(c("[", paste(lines, collapse = ",\n"), "]"), file)
}
write_cases(lapply(readLines("r_models.txt"), record_lm), "r_models.json")

dietox <- read.csv("../datasets/dietox.csv")
record_gee <- function(corstr, family, link) {
  fit <- geeglm(Weight ~ Time + Cu, get(family)(link), dietox, id = Pig, corstr = corstr, std.err = "jack",
                control = geese.control(epsilon = 1e-11, maxit = 200))
  list(correlation = corstr, family = family, link = link, coef = unname(coef(fit)),
       se = sqrt(diag(fit$geese$vbeta)), jack = sqrt(diag(fit$geese$vbeta.ajs)), alpha = I(unname(fit$geese$alpha)),
       alpha_se = I(sqrt(diag(fit$geese$valpha))), qic = as.list(QIC(fit)))
}
write_cases(list(record_gee("exchangeable", "gaussian", "identity"), record_gee("ar1", "gaussian", "identity"),
                 record_gee("independence", "gaussian", "identity"), record_gee("ar1", "gaussian", "log"),
                 record_gee("exchangeable", "Gamma", "identity")), "r_geepack.json")

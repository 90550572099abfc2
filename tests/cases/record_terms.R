# Draws transformed responses and awkward terms at random, and records r_terms.json from emmeans. Run it from this folder.
# Where emmeans does not follow a formula, it is given the response's inverse, or the term as a column.
suppressMessages({library(geepack); library(emmeans); library(splines); library(jsonlite)})
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)
set.seed(23)
d <- data.frame(id = rep(1:48, each = 4), t = rep(0:3, 48), x = round(rexp(192) + 0.1, 3))
d$arm <- ifelse(d$id %% 2, "drug", "placebo")
d$dose <- sample(c("low", "mid", "high"), 48, TRUE)[d$id]
d$site <- paste0(d$arm, ifelse(d$id %% 2, d$id %/% 2 %% 3, d$id %/% 2 %% 2))
d$y <- round(plogis(rnorm(48, sd = 0.3)[d$id] + rnorm(192, sd = 0.3) + 0.1 * d$t + 0.3 * (d$arm == "drug")), 4)
write.csv(d, "../datasets/awkward.csv", row.names = FALSE, quote = FALSE)
# The inverse in e, or nothing where emmeans knows it.
responses <- list(
  "y" = NULL, "log(y)" = NULL, "log(y + 1)" = NULL, "sqrt(y + 0.5)" = NULL, "log10(y)" = NULL, "log2(y)" = NULL,
  "log(100 * y - 3, base = 5)" = quote((5^e + 3) / 100), "I(-1/y)" = quote(-1 / e), "I(1/sqrt(y))" = quote(1 / e^2),
  "I((y^0.3 - 1)/0.3)" = quote((0.3 * e + 1)^(1 / 0.3)), "log(y/(1 - y))" = quote(1 / (1 + exp(-e))),
  "I(3 - 2 * log1p(y))" = quote(exp((3 - e) / 2) - 1), "I(y^3)" = quote(e^(1 / 3)), "asin(sqrt(y))" = quote(sin(e)^2),
  "qlogis((y + 1)/3)" = quote(3 / (1 + exp(-e)) - 1), "I(log(y) - log(2 - y))" = quote(2 / (1 + exp(-e)))
)
# Each factor's column, and its term.
factors <- list(
  c("dose", "dose"), c("dose", 'factor(dose, levels = c("low", "mid", "high"))'), c("dose", 'relevel(factor(dose), "mid")'),
  c("t", "factor(t)"), c("t", "factor(t > 0)"), c("t", "cut(t, c(-1, 0, 2, 9))"), c("t", "factor(3 - t)"),
  c("t", "factor(round(t/2.5))")
)
covariates <- c("x", "log(x + 1)", "poly(x, 2)", "ns(x, df = 2)", "x + I(x > 1)", "pmax(x - 0.5, 0)", "scale(sqrt(x))")
rows <- function(found) unname(as.matrix(found[match("SE", names(found)) + c(-1, 0, 2, 3)]))
record <- function() {
  response <- sample(names(responses), 1); own <- sample(factors, 1)[[1]]; covariate <- sample(covariates, 1)
  is_nested <- runif(1) < 0.25; weights <- if (is_nested) "equal" else sample(c("equal", "proportional"), 1)
  joined <- sample(c("+", "*"), 1)
  right <- function(term) paste(if (is_nested) "arm/site +" else paste("arm", joined), term, "+", covariate)
  d$f <- factor(eval(str2lang(own[2]), d)); d$z <- eval(str2lang(response), d)
  left <- if (is.null(responses[[response]])) response else "z"
  formula <- as.formula(paste(left, "~", right("f")))
  # geeglm refuses aliased columns, so the sandwich of the independence fit is made here.
  fit <- lm(formula, d); x <- model.matrix(fit)[, !is.na(coef(fit))]
  bread <- solve(crossprod(x)); v <- bread %*% crossprod(rowsum(x * resid(fit), d$id)) %*% bread
  fit$call$formula <- formula
  grid <- plain <- ref_grid(fit, data = d, vcov. = v, df = Inf)
  if (left == "z") {
    inverse <- responses[[response]]; slope <- D(inverse, "e")
    grid <- update(grid, tran = list(linkinv = function(e) eval(inverse), mu.eta = function(e) eval(slope), name = "own"))
  }
  back <- rows(summary(emmeans(grid, ~ f | arm, weights = weights), type = "response"))
  back[, 3:4] <- t(apply(back[, 3:4], 1, sort))
  method <- sample(c("poly", "consec", "trt.vs.ctrl", "pairwise"), 1)
  read <- list(back, rows(summary(emmeans(plain, "arm", weights = weights))),
               rows(confint(contrast(emmeans(plain, "f", weights = weights), method, adjust = "none"))),
               rows(summary(emtrends(fit, "arm", "x", data = d, vcov. = v, df = Inf, delta.var = 1e-7))))
  names(read) <- c(sprintf("emmeans('%s', 'arm', weights='%s', type='response')", own[1], weights),
                   sprintf("emmeans('arm', weights='%s')", weights),
                   sprintf("emmeans('%s', weights='%s').contrast('%s', adjust='none')", own[1], weights, method),
                   "emtrends('arm', 'x')")
  tests <- if (covariate == "x") with(joint_tests(fit, data = d, vcov. = v, df = Inf), I(sort(df1 * F.ratio)))
  toJSON(list(formula = paste(response, "~", right(own[2])), read = read, joint = tests), auto_unbox = TRUE, digits = I(9), null = "null")
}
writeLines(c("[", paste(replicate(60, record()), collapse = ",\n"), "]"), "r_terms.json")

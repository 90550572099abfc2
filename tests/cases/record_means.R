# Records r_means.json from emmeans. Run it from this folder.
suppressMessages({library(geepack); library(emmeans); library(splines); library(jsonlite)})
emm_options(msg.interaction = FALSE)
set.seed(1)
d <- read.csv("../datasets/dietox.csv", stringsAsFactors = TRUE)
d$w <- 1 + d$Pig %% 3
d$late <- as.numeric(d$Time > 8)
e <- read.csv("../../datasets/epil.csv", stringsAsFactors = TRUE)
tight <- geese.control(epsilon = 1e-12, maxit = 200)
fits <- list(
  pigs = geeglm(log(Weight) ~ Cu * Evit + ns(Time, df = 3) + late, id = Pig, data = d, weights = w, control = tight),
  epil = geeglm(y ~ trt * factor(period) + age + I(age^2) + offset(log(base)), poisson, e, id = subject, control = tight),
  trend = geeglm(Weight ~ Cu * Time + Evit * Time, id = Pig, data = d, control = tight)
)
calls <- list(
  "pigs.emmeans('Cu', weights='proportional', type='response')" = quote(emmeans(pigs, "Cu", weights = "proportional", type = "response")),
  "pigs.emmeans('~ Cu * Evit | late')" = quote(emmeans(pigs, ~ Cu * Evit | late)),
  "pigs.emmeans('Cu', 'Evit', type='response').pairs()" = quote(pairs(emmeans(pigs, "Cu", "Evit", type = "response"))),
  "pigs.emmeans(['Cu', 'late']).contrast('revpairwise', adjust='fdr')" = quote(contrast(emmeans(pigs, c("Cu", "late")), "revpairwise", adjust = "fdr")),
  "pigs.emmeans('Evit').contrast()" = quote(contrast(emmeans(pigs, "Evit"), adjust = "none")),
  "pigs.emmeans('Evit').contrast('trt.vs.ctrl', ref='Evit100', adjust='sidak')" = quote(contrast(emmeans(pigs, "Evit"), "trt.vs.ctrl", ref = 2, adjust = "sidak")),
  "pigs.emmeans('~ Cu + Evit').contrast(interaction=['consec', 'poly'])" = quote(contrast(emmeans(pigs, ~ Cu + Evit), interaction = c("consec", "poly"))),
  "pigs.emmeans('Time', at={'Time': range(1, 9)}).contrast({'a': [1, -1, 0, 0, 0, 0, 2, 0]})" = quote(contrast(emmeans(pigs, "Time", at = list(Time = 1:8)), list(a = c(1, -1, 0, 0, 0, 0, 2, 0)))),
  "epil.emmeans('trt', type='response')" = quote(emmeans(epil, "trt", type = "response")),
  "epil.emmeans('period', at={'age': [20, 40]}).contrast('poly')" = quote(contrast(emmeans(epil, "period", at = list(age = c(20, 40))), "poly")),
  "epil.emmeans('period', 'trt', type='response').contrast('consec')" = quote(contrast(emmeans(epil, "period", "trt", type = "response"), "consec")),
  "epil.emmeans('~ trt * period', type='response').contrast(interaction='revpairwise')" = quote(contrast(emmeans(epil, ~ trt * period, type = "response"), interaction = "revpairwise")),
  "trend.emtrends('Cu', 'Time').pairs(adjust='holm')" = quote(pairs(emtrends(trend, "Cu", "Time"), adjust = "holm"))
)
record <- function(call) {
  table <- as.data.frame(summary(eval(call, fits), infer = TRUE, df = Inf))
  first <- match("SE", names(table)) - 1
  list(labels = lapply(table[seq_len(first - 1)], function(x) I(as.character(x))),
       numbers = unname(as.matrix(table[c(first, first + 1, first + 3, first + 4, ncol(table) - 1, ncol(table))])))
}
lines <- mapply(function(name, call) paste0(toJSON(unbox(name)), ":", toJSON(record(call), digits = 10)), names(calls), calls)
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "r_means.json")

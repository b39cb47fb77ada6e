# Writes patients.csv (synthetic) and expected.json, which tests/estimators/test_against_r.py compares with.
# Run it in this folder: Rscript regenerate.R
# It needs survival, lme4, brglm2, nnet, mice, AER, sandwich and jsonlite.
suppressMessages({library(survival); library(lme4); library(brglm2); library(nnet); library(AER); library(splines)})
set.seed(20)
n <- 480; m <- 8
near <- sample(m, n, TRUE)
center <- ifelse(runif(n) < 0.6, near, sample(m, n, TRUE, prob = 1:m))
age <- round(60 + center + rnorm(n, 0, 9), 1)
stage <- sample(c("I", "II", "III"), n, TRUE)
eta <- (age - 65) / 15 + 0.6 * (stage == "III") + c(-0.7, 0.5, 0, 0.8, -0.4, 0.3, -0.6, 0.2)[center]
times <- ceiling(cbind(rexp(n, exp(eta) / 60), rexp(n, 1 / 200), runif(n, 20, 90)))
d <- data.frame(
  hospital = LETTERS[center], nearest = LETTERS[near], age, stage, sex = sample(c("F", "M"), n, TRUE),
  died = rbinom(n, 1, plogis(eta - 0.8)), stay = round(10 + 2 * eta + rnorm(n, 0, 3), 2),
  days = apply(times, 1, min), status = c(1, 2, 0)[apply(times, 1, which.min)]
)
write.csv(d, "patients.csv", row.names = FALSE, quote = FALSE)
d$hospital <- factor(d$hospital)
per <- function(x, f = sum) as.vector(tapply(x, d$hospital, f))
centred <- function(fit) {
  contrast <- cbind(diag(m) - 1 / m, matrix(0, m, length(coef(fit)) - m))
  list(estimate = drop(contrast %*% coef(fit)), se = sqrt(diag(contrast %*% vcov(fit) %*% t(contrast))))
}
modes <- function(fit) {
  effects <- ranef(fit, condVar = TRUE)$hospital
  list(estimate = effects[, 1], se = sqrt(drop(attr(effects, "postVar"))), variance = VarCorr(fit)$hospital[1])
}
out <- list()

plain <- glm(died ~ age + stage, binomial, d, epsilon = 1e-12)
w <- fitted(plain) * (1 - fitted(plain))
g <- rowsum(w * model.matrix(plain), d$hospital)
shared <- as.vector(rowSums((g %*% vcov(plain)) * g)); O <- per(d$died); E <- per(fitted(plain))
out$expected <- E
out$delong_lower <- O / E * exp(-qnorm(0.975) * sqrt(per(w) / O^2 + shared / E^2 - 2 * shared / (O * E)))
out$spline_expected <- per(fitted(glm(died ~ ns(age, 3) + age:sex + sex, binomial, d, epsilon = 1e-12)))
out$firth <- centred(glm(died ~ 0 + hospital + age + stage, binomial, d, method = "brglmFit", epsilon = 1e-10))
out$glmer <- modes(glmer(died ~ scale(age) + stage + (1 | hospital), d, binomial, control = glmerControl("bobyqa")))
out$lm <- centred(lm(stay ~ 0 + hospital + age + stage, d))
out$lmer <- modes(lmer(stay ~ age + stage + (1 | hospital), d))

cox <- coxph(Surv(days, status == 1) ~ age + strata(stage), d, ties = "breslow")
out$cox_expected <- per(predict(cox, transform(d, days = pmin(days, 40)), type = "expected"))
frail <- coxph(Surv(days, status == 1) ~ age + strata(stage) + frailty(hospital, eps = 1e-10, sparse = TRUE), d, ties = "breslow", outer.max = 100)
out$frailty <- list(estimate = as.vector(frail$frail), variance = frail$history[[1]]$theta)
km <- summary(survfit(Surv(days, status == 1) ~ hospital, d, conf.type = "log-log"), times = 40)
out$kaplan_meier <- list(estimate = km$surv, se = km$std.err, lower = km$lower, upper = km$upper)
out$incidence <- summary(survfit(Surv(days, factor(status)) ~ hospital, d), times = 40)$pstate[, 2]

h <- fitted(multinom(hospital ~ scale(age) + stage, d, trace = FALSE, reltol = 1e-14, maxit = 2000))
own <- h[cbind(1:n, as.integer(d$hospital))]
weight <- as.vector(table(d$hospital)[d$hospital]) / n / own
weight <- pmin(pmax(weight, quantile(weight, 0.01)), quantile(weight, 0.99))
everyone <- function(fit, change = function(x, i) x) sapply(1:m, function(i) {
  mean(predict(fit, change(transform(d, hospital = LETTERS[i]), i), type = "response"))
})
out$dr_regression <- everyone(glm(died ~ hospital + age + stage, quasibinomial, d, weights = weight))
out$dr_continuous <- everyone(lm(stay ~ hospital + age + stage, d, weights = weight))
working <- glm(died ~ hospital + age + stage, binomial, d)
out$dr_augmented <- everyone(working) + per(weight * (d$died - fitted(working)), mean)
out$dr_normalized <- everyone(working) + per(weight * (d$died - fitted(working))) / per(weight)
out$dr_gps <- everyone(glm(died ~ hospital + score, binomial, cbind(d, score = own)), function(x, i) cbind(x, score = h[, i]))

largest <- names(sort(-table(d$hospital)))[1:3]
few <- transform(subset(d, hospital %in% largest), hospital = factor(hospital, largest))
iv <- ivreg(stay ~ hospital + age + stage | nearest + age + stage, data = few)
out$iv <- list(unit = largest[2:3], estimate = unname(coef(iv)[2:3]), se = unname(sqrt(diag(sandwich::sandwich(iv)))[2:3]))

pooled <- mice::pool.scalar(c(0.31, 0.45, 0.22, 0.38), c(0.1, 0.12, 0.09, 0.11)^2, n = 41, k = 1)
out$rubin <- c(pooled$qbar, sqrt(pooled$t), pooled$df)
jsonlite::write_json(out, "expected.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)

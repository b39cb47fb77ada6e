# One peer on patients.csv in a folder. Writes its time, then its estimates and standard errors, to peer.txt.
task <- commandArgs(TRUE)[1]
setwd(commandArgs(TRUE)[2])
suppressMessages({library(survival); library(lme4); library(brglm2); library(relsurv)})
d <- read.csv("patients.csv")
x <- grep("^x[0-9]", names(d), value = TRUE)
with_x <- function(text) as.formula(paste(text, "+", paste(x, collapse = " + ")))
if (task == "relsurv") {
  life <- read.csv("life.csv")
  by_sex <- function(sex) matrix(life$prob[life$sex == sex], length(unique(life$age)))
  rates <- transrate(by_sex("male"), by_sex("female"), range(life$year), 1)
  d <- transform(d, diagnosed = as.Date(diagnosed), age = age * 365.241, sex = ifelse(sex == "male", 1, 2))
}
work <- switch(task,
  brglm2 = function() {
    fit <- glm(with_x("y ~ 0 + factor(center)"), binomial, d, method = "brglmFit")
    c(coef(fit)[x], sqrt(diag(vcov(fit)))[x])
  },
  glmer = function() {
    fit <- glmer(with_x("y ~ (1 | center)"), d, binomial)
    effects <- ranef(fit, condVar = TRUE)$center
    c(fixef(fit)[x], sqrt(diag(as.matrix(vcov(fit))))[-1], effects[, 1], sqrt(attr(effects, "postVar")))
  },
  coxph = function() {
    fit <- coxph(with_x("Surv(time, event) ~ frailty(center)"), d, ties = "breslow")
    c(coef(fit)[x], sqrt(diag(fit$var)), fit$frail)
  },
  relsurv = function() {
    fit <- rs.surv(Surv(time, event) ~ 1, d, rates, method = "pohar-perme", rmap = list(age = age, sex = sex, year = diagnosed))
    found <- summary(fit, times = c(365, 1826))
    c(found$surv, found$std.err)
  }
)
times <- c()
while (sum(times) < 2) times <- c(times, system.time(values <- work())[["elapsed"]])
writeLines(format(c(min(times), values), digits = 12), "peer.txt")

# Regenerates gstat_further.csv and its samples, gstat's answers in 3-D and in space and time, on
# made-up values: Rscript gstat_further.R
suppressMessages({library(sp); library(spacetime); library(gstat)})
set.seed(1)
sites <- data.frame(x = round(runif(9, 0, 100), 1), y = round(runif(9, 0, 100), 1))
samples <- merge(sites, data.frame(along = 0:7))
samples$value <- round(sin(samples$x / 30 + samples$along / 3) + rnorm(72, 0, 0.4), 3)
samples <- samples[-sample(72, 12), ]
samples <- samples[order(samples$along), ]
write.csv(samples, "gstat_further_samples.csv", row.names = FALSE, quote = FALSE)
# Some targets are at a site, and some at one of the samples' levels or days.
targets <- data.frame(x = c(sites$x[1:2], 20, 55, 81), y = c(sites$y[1:2], 70, 48, 12),
                      along = c(0.5, 2.25, 3, 5.5, 9))
rows <- list()
record <- function(case, out) {
  rows[[case]] <<- data.frame(case, targets, prediction = out$var1.pred, variance = out$var1.var)
}

solid <- function(formula, model, ...) {
  krige(formula, ~ x + y + along, samples, targets, model, debug.level = 0, ...)
}
turned <- vgm(1, "Sph", 80, 0.1, anis = c(30, 20, 50, 0.5, 0.25))
record("turned", solid(value ~ 1, turned))
record("simple", solid(value ~ 1, turned, beta = 0.3))
record("linear", solid(value ~ x + y + along, turned))
record("nested", solid(value ~ along, vgm(0.5, "Exp", 30, anis = c(290, 350, 10, 0.75, 0.125), add.to = turned)))
block <- expand.grid(x = c(-5, 5), y = c(-3, 3), along = c(-0.5, 0.5))
record("block", solid(value ~ 1, turned, block = block))

days <- function(d) as.POSIXct("2024-03-01", tz = "UTC") + 86400 * d$along
data <- STIDF(SpatialPoints(samples[1:2]), days(samples), samples["value"], endTime = days(samples))
new <- STI(SpatialPoints(targets[1:2]), days(targets), endTime = days(targets))
models <- list(
  metric = vgmST("metric", joint = vgm(1, "Exp", 40, 0.1), stAni = 12),
  separable = vgmST("separable", space = vgm(0.8, "Exp", 40, 0.2), time = vgm(0.9, "Sph", 6, 0.1), sill = 2),
  product_sum = vgmST("productSum", space = vgm(0.8, "Exp", 40, 0.2), time = vgm(0.5, "Sph", 6, 0.1), k = 1.5),
  sum_metric = vgmST("sumMetric", space = vgm(0.3, "Sph", 70, 0.15), time = vgm(0.4, "Exp", 3, 0.05),
                     joint = vgm(1, "Exp", 40, 0.1), stAni = 12)
)
for (case in names(models)) {
  attr(models[[case]], "temporal unit") <- "days"
  record(case, krigeST(value ~ 1, data, new, models[[case]], computeVar = TRUE, progress = FALSE)@data)
}
write.csv(format(do.call(rbind, rows), digits = 13, trim = TRUE, justify = "none"), "gstat_further.csv",
          row.names = FALSE, quote = FALSE)

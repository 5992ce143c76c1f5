# Regenerates gstat.csv, gstat's answers on the Meuse data: Rscript gstat.R
suppressMessages({library(sp); library(gstat)})
data(meuse, meuse.grid)
targets <- meuse.grid[seq(100, 3103, by = 400), ]
# Off the lattice, so that no two samples tie in distance.
targets$x <- targets$x + 3.3
targets$y <- targets$y + 1.7
# gstat loses digits on raw coordinates; the trends span the same space with these.
scaled <- function(d) transform(d, u = (x - 180000) / 1000, v = (y - 331500) / 1000)
meuse <- scaled(meuse)
targets <- scaled(targets)
coordinates(meuse) <- ~ x + y
coordinates(targets) <- ~ x + y

models <- list(
  spherical = vgm(0.59, "Sph", 874, 0.04),
  exponential = vgm(0.6, "Exp", 300),
  gaussian = vgm(0.5, "Gau", 400, 0.1),
  matern = vgm(0.6, "Mat", 200, 0.05, kappa = 1.3),
  powered_exponential = vgm(0.6, "Exc", 350, 0.05, kappa = 1.4),
  wave = vgm(0.5, "Hol", 200, 0.1),
  linear = vgm(0.0006, "Lin", 0, 0.05),
  power = vgm(0.0001, "Pow", 1.3, 0.05),
  nested = vgm(0.4, "Sph", 1200, add.to = vgm(0.2, "Exp", 100, 0.03)),
  anisotropic = vgm(0.59, "Sph", 1200, 0.04, anis = c(90, 0.5))
)
trends <- list(
  simple = log(zinc) ~ 1, ordinary = log(zinc) ~ 1, linear = log(zinc) ~ u + v,
  quadratic = log(zinc) ~ u + v + I(u^2) + I(u * v) + I(v^2), drift = log(zinc) ~ sqrt(dist),
  known_drift = log(zinc) ~ sqrt(dist)
)
known <- list(simple = 5.9, known_drift = c(7, -2.5))
searches <- list(all = list(), count = list(nmax = 20), radius = list(maxdist = 600, nmin = 12),
                 both = list(nmax = 16, maxdist = 700, nmin = 10))
block <- expand.grid(x = c(-75, -25, 25, 75), y = c(-45, -15, 15, 45))

rows <- list()
record <- function(model, trend, search, support, out) {
  rows[[length(rows) + 1]] <<- data.frame(
    model, trend, search, support, coordinates(targets), dist = targets$dist,
    prediction = sprintf("%.12g", out$var1.pred), variance = sprintf("%.12g", out$var1.var)
  )
}
for (model in names(models)) for (trend in names(trends)) for (search in names(searches)) {
  if (model %in% c("linear", "power") && trend %in% names(known)) next
  if (model == "anisotropic" && search != "all") next  # gstat searches by plain distance
  given <- c(list(trends[[trend]], meuse, targets, models[[model]], debug.level = 0),
             searches[[search]], if (trend %in% names(known)) list(beta = known[[trend]]))
  record(model, trend, search, "point", do.call(krige, given))
  if (trend != "quadratic" && search %in% c("all", "count"))
    record(model, trend, search, "block", do.call(krige, c(given, list(block = block))))
}
for (search in c("all", "count")) record("spherical", "above_500", search, "point", do.call(
  krige, c(list(I(zinc > 500) ~ 1, meuse, targets, models$spherical, debug.level = 0), searches[[search]])
))
write.csv(do.call(rbind, rows), "gstat.csv", row.names = FALSE, quote = FALSE)

lines <- list(
  matheron = variogram(log(zinc) ~ 1, meuse),
  residuals = variogram(log(zinc) ~ sqrt(dist), meuse),
  directions = variogram(log(zinc) ~ 1, meuse, alpha = c(0, 45, 90, 135)),
  edges = variogram(log(zinc) ~ 1, meuse, boundaries = c(0, 100, 250, 600, 1500))
)
write.csv(do.call(rbind, lapply(names(lines), function(name) {
  with(lines[[name]], data.frame(name, pairs = np, distance = dist, semivariance = gamma))
})), "gstat_variograms.csv", row.names = FALSE, quote = FALSE)

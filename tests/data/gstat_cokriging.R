# Regenerates gstat_cokriging.csv, gstat's answers on the Meuse data: Rscript gstat_cokriging.R
suppressMessages({library(sp); library(gstat)})
data(meuse, meuse.grid)
targets <- meuse.grid[seq(300, 3103, by = 900), ]
# Off the lattice, so that no two samples tie in distance.
targets$x <- targets$x + 3.3
targets$y <- targets$y + 1.7
scaled <- function(d) transform(d, u = (x - 180000) / 1000, v = (y - 331500) / 1000)
meuse <- scaled(meuse)
targets <- scaled(targets)
coordinates(meuse) <- ~ x + y
coordinates(targets) <- ~ x + y

metals <- c("zinc", "lead", "copper")
means <- c(5.9, 4.8, 3.5)
nugget <- matrix(c(0.05, 0.03, 0.02, 0.03, 0.06, 0.01, 0.02, 0.01, 0.07), 3)
short <- matrix(c(0.10, -0.02, 0.03, -0.02, 0.08, 0.01, 0.03, 0.01, 0.05), 3)
long <- matrix(c(0.55, 0.45, 0.28, 0.45, 0.48, 0.24, 0.28, 0.24, 0.20), 3)
rows <- list(
  shared = list(1:155, 1:155, 1:155),
  some = list(1:155, seq(1, 155, 3), seq(1, 155, 2)),
  none = list(seq(1, 155, 3), seq(2, 155, 3), seq(3, 155, 3))
)
model <- function(i, j) {
  vgm(long[i, j], "Sph", 900, add.to = vgm(short[i, j], "Exp", 100, nugget[i, j]))
}

cases <- expand.grid(
  count = 2:3, places = names(rows), trend = c("simple", "ordinary", "linear"),
  neighbors = c(Inf, 12), block = c(0, 200), stringsAsFactors = FALSE
)
answer <- function(case) {
  g <- NULL
  for (i in 1:case$count) {
    terms <- if (case$trend == "linear") "u + v" else "1"
    g <- gstat(
      g, metals[i], as.formula(paste0("log(", metals[i], ") ~ ", terms)),
      meuse[rows[[case$places]][[i]], ], model = model(i, i), nmax = case$neighbors,
      beta = if (case$trend == "simple") means[i]
    )
    for (j in seq_len(i - 1)) g <- gstat(g, metals[c(j, i)], model = model(j, i))
  }
  sides <- (1:4 - 2.5) / 4 * case$block
  found <- if (case$block) {
    predict(g, targets, block = expand.grid(x = sides, y = sides), debug.level = 0)
  } else {
    predict(g, targets, debug.level = 0)
  }
  do.call(rbind, lapply(names(found), function(layer) {
    data.frame(case, layer, t(sprintf("%.12g", found[[layer]])), row.names = NULL)
  }))
}
answers <- do.call(rbind, lapply(seq_len(nrow(cases)), function(i) answer(cases[i, ])))
write.csv(answers, "gstat_cokriging.csv", row.names = FALSE, quote = FALSE)

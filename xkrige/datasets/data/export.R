# Writes the bundled data from R's sp and gstat packages. Run it in this folder.
suppressMessages({library(sp); library(gstat); library(spacetime)})
data(meuse, meuse.grid, coalash, walker, sic97, DE_RB_2005)

write_table <- function(table, name) {
  file <- gzfile(paste0(name, ".csv.gz"), "w", compression = 9)
  write.csv(table, file, row.names = FALSE, na = "", quote = FALSE)
  close(file)
}

names(meuse)[names(meuse) == "dist.m"] <- "dist_m"
write_table(meuse, "meuse")
write_table(meuse.grid[c("x", "y", "dist", "soil", "ffreq")], "meuse_grid")
names(coalash)[3] <- "ash"
write_table(coalash, "coal_ash")
write_table(data.frame(x = walker$X, y = walker$Y, walker@data[c("V", "U", "T")]), "walker_lake")
write_table(walker.exh@data["V"], "walker_lake_grid")  # row by row from the north-west corner
write_table(data.frame(
  x = sic_full$X, y = sic_full$Y, station = sic_full$ID, rainfall = sic_full$rainfall,
  training = as.integer(sic_full$ID %in% sic_obs$ID)
), "swiss_rain")

stations <- DE_RB_2005@sp
write_table(data.frame(
  x = coordinates(stations)[, 1], y = coordinates(stations)[, 2],
  station = stations$station_european_code, altitude = stations$station_altitude
), "german_pm10_stations")
days <- matrix(NA, 365, length(stations), dimnames = list(NULL, stations$station_european_code))
days[DE_RB_2005@index[, 2:1]] <- DE_RB_2005$PM10
write_table(days, "german_pm10")  # one row for each day of 2005
